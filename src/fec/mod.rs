//! Channel coding: from a transport block to QAM labels, and from soft bits back.
