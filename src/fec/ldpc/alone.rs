//! The LDPC decoder without rate matching or CRC, as other decoders are timed.

use super::block_decoder::BlockDecoder;
use super::graph::{BaseGraph, Graph, MOST_LIFTING, PUNCTURED_COLUMNS};

/// One block of the largest size.
pub struct LdpcAlone {
    graph: Graph,
    channel: Vec<i8>,
    decoder: BlockDecoder,
}

impl LdpcAlone {
    /// Base graph 1 or 2, with so many columns sent. The time taken does not depend on the soft
    /// bits, so `soft` may give any but zeros.
    pub fn new(base_graph: u8, sent_columns: usize, soft: impl FnMut() -> i8) -> Self {
        let base = [BaseGraph::One, BaseGraph::Two][usize::from(base_graph) - 1];
        let graph = Graph::new(base, base.systematic_columns() * MOST_LIFTING);
        let mut channel = vec![0; PUNCTURED_COLUMNS * MOST_LIFTING];
        channel.resize_with((PUNCTURED_COLUMNS + sent_columns) * MOST_LIFTING, soft);
        Self {
            decoder: BlockDecoder::new(&graph),
            graph,
            channel,
        }
    }

    /// Runs every iteration, with no early stop, and returns the decisions.
    pub fn decode(&mut self, iterations: usize) -> &[u8] {
        self.decoder.start(&self.graph, &self.channel);
        for iteration in 0..iterations {
            self.decoder.iterate(&self.graph, iteration == 0);
        }
        self.decoder.decide(&self.graph)
    }
}
