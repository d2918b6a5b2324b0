# Made by python/tools/stubs.py from the table of settings. Do not edit.
# fmt: off
import os
from collections.abc import Iterable
from typing import Literal, TypedDict

from numpy.typing import ArrayLike

from ._stages import Stage

class _Standard(TypedDict, total=False):
    standard: Literal["lte", "nr"] | Iterable[Literal["lte", "nr"]] | None
    """The uplink: LTE's, or 5G NR's with transform precoding [default: lte]"""
    scs: int | str | Iterable[int | str] | None
    """NR's subcarrier spacing in kHz: 15 or 30 [default: 15]"""
    bandwidth: float | str | Iterable[float | str] | None
    """Cell bandwidth in MHz: 1.4, 3, 5, 10, 15 or 20; in NR, 5 to 100"""
    scheme: float | str | Iterable[float | str] | None
    """Diversity code, or a list such as siso,stbc:tuned; see `lowcrest schemes` [default: sfbc-cf, or siso for another tool's recording]"""
    scheme_file: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
    """A block code of your own, in TOML"""
    sample_rate: float | str | None
    """Sample rate, such as 7.68M [default: the cell's usual rate, or the recording's]"""

class _Rb(TypedDict, total=False):
    rb: int | str | Iterable[int | str] | None
    """Resource blocks, a product of 2, 3 and 5 [default: the most that fit]"""
    rb_start: int | str | Iterable[int | str] | None
    """Lowest resource block [default: centred]"""
    mcs: int | str | Iterable[int | str] | None
    """Modulation and coding scheme, 0 to 28 (in NR, 27); on a link, live or simulated, `auto` follows the channel"""
    mcs_table: Literal["64qam", "pi2bpsk", "256qam"] | Iterable[Literal["64qam", "pi2bpsk", "256qam"]] | None
    """NR's table of MCSs; pi2bpsk is 64qam with pi/2-BPSK in rows 0 and 1 [default: 64qam]"""
    modulation: Literal["pi2bpsk", "qpsk", "16qam", "64qam", "256qam"] | Iterable[Literal["pi2bpsk", "qpsk", "16qam", "64qam", "256qam"]] | None
    """Modulation; with --code-rate it replaces --mcs"""
    code_rate: float | str | Iterable[float | str] | None
    """Code rate, such as 2/3"""
    code: Literal["ldpc", "turbo", "tbcc", "wimax", "conv", "none"] | Iterable[Literal["ldpc", "turbo", "tbcc", "wimax", "conv", "none"]] | None
    """Channel code; NR has ldpc alone"""
    waveform: Literal["sc-fdma", "ofdm"] | Iterable[Literal["sc-fdma", "ofdm"]] | None
    """Waveform"""
    span: int | str | Iterable[int | str] | None
    """Subcarriers in a sub-block of `super-block`"""
    comb_pilots: int | str | Iterable[int | str] | None
    """Pilots after each sub-block of `super-block`"""
    shaping: float | str | Iterable[float | str] | None
    """Shape the spectrum with the taps A, 1, A, such as 0.28, for lower peaks [default: 0]"""
    extension: float | str | Iterable[float | str] | None
    """Share of the allocation that repeats subcarriers at its edges, such as 25% [default: 0]"""
    cf: Literal["off", "paper", "tuned"] | Iterable[Literal["off", "paper", "tuned"]] | None
    """Crest reduction [default: paper for the -cf schemes, else off]"""
    cf_limit: float | str | Iterable[float | str] | None
    """Clipping level above the antenna's nominal power [default: 4 for paper; tuned follows the modulation]"""
    cf_passes: int | str | Iterable[int | str] | None
    """Passes of clipping and filtering [default: 1 for paper, 3 for tuned]"""
    cf_on: int | str | Iterable[int] | Iterable[int | str | Iterable[int]] | None
    """Antennas to clip: coded, all, or numbers such as 2,3 [default: coded for paper, all for tuned]"""
    taper: float | str | Iterable[float | str] | None
    """Overlap symbol edges over N samples or a time such as 2us, for a cleaner spectrum"""

class _CellId(TypedDict, total=False):
    cell_id: int | str | Iterable[int | str] | None
    """Physical cell identity, 0 to 503 (in NR, 1007)"""
    rnti: int | str | Iterable[int | str] | None
    """The terminal's identity, which seeds the scrambling"""
    rv: int | str | Iterable[int | str] | None
    """Redundancy version, 0 to 3; `auto` makes a receiver try each, as it does unasked for another tool's recording"""
    dmrs_symbols: int | str | Iterable[int | str] | None
    """NR's DMRS symbols in a slot, 1 to 4 [default: 2]"""
    dmrs_shift: int | str | Iterable[int | str] | None
    """Cyclic shift of the DMRS, 0 to 11"""
    delta_ss: int | str | Iterable[int | str] | None
    """Sequence-shift offset of the DMRS, 0 to 29"""
    group_hopping: bool | None
    """Hop the DMRS group from slot to slot"""
    sequence_hopping: bool | None
    """Hop the DMRS sequence within its group"""
    srs: bool | None
    """Leave the last symbol empty, for a sounding signal"""
    subframes: int | str | None
    """Stop after this many subframes, or NR's slots; in a sweep, for each point"""
    seed: int | str | None
    """Seed of the noise and fading"""
    threads: int | str | None
    """Threads for receiving, simulating or measuring [default: by the cores]"""
    max_evm: float | str | None
    """Highest EVM, of any antenna and of the receiver"""
    baseline: str | os.PathLike[str] | None
    """Fail if errors, throughput, levels, peaks or the spectrum are worse than in this earlier report"""
    tolerance: float | str | None
    """How much worse than --baseline a level may be"""

class _FirstSubframe(TypedDict, total=False):
    first_subframe: int | str | None
    """Number of the first subframe or slot sent, 0 to 9 (at 30 kHz, 19); a receiver finds it itself"""
    idle_timeout: float | str | None
    """End once the signal, or UDP input, has been away this long"""
    results: str | os.PathLike[str] | None
    """Folder for results and plots; a stopped sweep resumes from it"""
    shard: float | str | None
    """Run part K of N of the sweep"""
    merge: bool | None
    """Join the shards in --results"""
    fast: bool | None
    """Run unpaced: as fast as possible, with nothing dropped"""
    plot: str | os.PathLike[str] | None
    """Draw the CCDF, the receiver's panels, or in `sim` the error rates"""
    web: float | str | None
    """Serve a live page, such as on 8080 or 127.0.0.1:8080"""

class _Backoff(TypedDict, total=False):
    backoff: float | str | Iterable[float | str] | None
    """Nominal power, summed over the antennas, under full scale"""

class _Mute(TypedDict, total=False):
    mute: int | str | Iterable[int] | Iterable[int | str | Iterable[int]] | None
    """Transmit antennas to silence, such as 2"""

class _Dpd(TypedDict, total=False):
    dpd: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
    """Predistort with a file from `lowcrest dpd`; `auto` learns from --pa or the radio's coupler"""

class _Through(TypedDict, total=False):
    through: float | str | None
    """Pipe the samples through a shell command before the amplifier, as interleaved cf32_le"""
    on_subcarriers: Stage | Iterable[Stage | None] | None
    """Your own stage on each block's subcarriers, before the inverse FFT"""
    on_samples: Stage | Iterable[Stage | None] | None
    """Your own stage on the samples, before predistortion"""
    channel: Literal["none", "awgn", "flat", "epa", "eva", "etu", "tu6", "ped-a", "ped-b", "veh-a", "sui-3", "scm-d", "tdl-a", "tdl-b", "tdl-c"] | Iterable[Literal["none", "awgn", "flat", "epa", "eva", "etu", "tu6", "ped-a", "ped-b", "veh-a", "sui-3", "scm-d", "tdl-a", "tdl-b", "tdl-c"]] | None
    """Channel model; `none` also turns the noise off [default: eva in loopback, awgn in sim]"""
    doppler: float | str | Iterable[float | str] | None
    """Greatest Doppler shift [default: 70 in loopback, else 0]"""
    cfo: float | str | Iterable[float | str] | None
    """Carrier offset, such as -46.4k; in `sim`, an error that the receiver is not told of"""
    ppm: float | str | Iterable[float | str] | None
    """Sample clock offset; in `sim`, an error that the receiver is not told of"""
    correlation: float | str | Iterable[float | str] | None
    """Antenna correlation: low, medium, high, or a coefficient from 0 to 1"""
    impair: str | Iterable[str] | None
    """A radio's faults: ad9361, poor, or terms such as image=-30,leakage=-25,phase-noise=2,bits=12,tone=-10@611k"""
    pa: str | Stage | Iterable[str | Stage | None] | None
    """Amplifier on each antenna: rapp:p=3,sat=-6 (dBFS), memory, handset, table:FILE or model:FILE"""
    power_offset: float | str | None
    """The power in dBm that 0 dBFS stands for"""
    mask: Literal["lte-ue", "nr-ue"] | None
    """The transmitter tests of TS 36.101 or TS 38.101-1"""

class _RxAntennas(TypedDict, total=False):
    rx_antennas: int | str | Iterable[int | str] | None
    """Receive antennas [default: 2, or what the device has]"""

class _Detector(TypedDict, total=False):
    detector: Literal["mrc", "zf", "mmse", "ici", "iterative"] | Iterable[Literal["mrc", "zf", "mmse", "ici", "iterative"]] | None
    """Combiner and equaliser"""
    estimator: Literal["wiener", "ls", "ideal", "dmrs-ideal"] | Iterable[Literal["wiener", "ls", "ideal", "dmrs-ideal"]] | None
    """Channel estimator; the ideal ones exist only in `sim`"""
    iterations: int | str | Iterable[int | str] | None
    """Most full iterations of the turbo decoder; LDPC may run 2.5 times as many"""
    log_map: bool | None
    """Decode with Log-MAP, which is slower than the default max-log"""

class _Bursts(TypedDict, total=False):
    bursts: bool | None
    """Expect silence between subframes, and count none of it as lost"""

class _Offset(TypedDict, total=False):
    offset: float | str | None
    """How far the signal lies above the centre of the samples, such as 300k"""

class _Skip(TypedDict, total=False):
    skip: float | str | None
    """Leave out the start of a recording or a stream, such as 2ms"""

class _LockTimeout(TypedDict, total=False):
    lock_timeout: float | str | None
    """Give up if nothing has been decoded after this long"""
    read_size: int | str | None
    """Most samples in one read of the device [default: a subframe]"""
    output: str | os.PathLike[str] | None
    """Where the payload goes: a file, - or udp:HOST:PORT"""
    dump: str | os.PathLike[str] | None
    """Write each subframe's channel and equalised symbols, for NumPy"""

class _Snr(TypedDict, total=False):
    snr: float | str | Iterable[float | str] | None
    """Es/N0 for each receive antenna and subcarrier [default: 25 in loopback]"""
    ccdf: str | os.PathLike[str] | None
    """Write each antenna's CCDF"""

class _Dc(TypedDict, total=False):
    dc: float | str | None
    """Add a DC offset of this power at each receive antenna"""
    input: str | os.PathLike[str] | None
    """What to send: a file, - or udp:HOST:PORT [default: a test pattern]"""

class _Device(TypedDict, total=False):
    device: float | str | Iterable[float | str] | None
    """file:PATH, loop:PATH, soapy:ARGS or zmq:URL[,URL…]; repeat it to join radios, or for what a ZeroMQ peer returns"""
    device_args: float | str | None
    """SoapySDR arguments for every radio whose own do not set them"""
    stream_args: float | str | None
    """SoapySDR stream arguments, such as buffers=256; they override what --buffer sets"""
    tx_gain: float | str | Iterable[float | str] | None
    """Transmit gain: one value, or one for each channel [default: the lowest]"""
    rx_gain: float | str | Iterable[float | str] | None
    """Receive gain: one value, one for each channel, or auto"""
    tx_port: float | str | None
    """The radio's transmit connector, such as TX/RX"""
    rx_port: float | str | None
    """The radio's receive connector, such as RX2"""
    clock_source: float | str | None
    """Frequency reference, such as external"""
    time_source: float | str | None
    """Time reference, such as external"""

class _Radio(TypedDict, total=False):
    radio: str | os.PathLike[str] | None
    """A radio's profile: b210, b210-pair, bladerf2, hackrf, n310, plutosdr, rtlsdr, or a TOML file"""
    config: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
    """Read settings from a TOML file; flags win over it"""
    force: bool | None
    """Overwrite existing files"""
    json: bool | None
    """Print the report as JSON"""
    report: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None
    """Also write the report to a file: JUnit if it ends in .xml, Markdown if in .md, else JSON; may be repeated"""
    quiet: bool | None
    """Show no progress or notes"""

class _Frequency(TypedDict, total=False):
    frequency: float | str | Iterable[float | str] | None
    """Carrier frequency, such as 915M; no radio transmits without it, and it sets the phase of NR's symbols"""

class _Buffer(TypedDict, total=False):
    buffer: float | str | None
    """How late either end may be, in ms; on a radio, less cuts the latency [default: 100 on a radio, up to 200 in a loop file]"""
    record: str | os.PathLike[str] | None
    """Also write the samples received (in `tx`, those sent) as a recording"""
    format: float | str | None
    """Sample format by its SigMF name, such as cf32_le or ci16_le"""
    channels: int | str | None
    """Interleaved channels in a raw file, or those of a relayed radio [default: 1]"""
    full_scale: float | str | None
    """The stored value that means 1.0 [default: 32768 for 16 bits]"""
    skip_bytes: int | str | None
    """Bytes of header to skip"""
    swap_iq: bool | None
    """Exchange I and Q when reading"""
    array: float | str | None
    """The array or columns to read, in a file that holds several"""
    duration: float | str | None
    """Stop after this much signal [default: 5 in loopback]"""
    log: str | os.PathLike[str] | None
    """Write a row of figures each second"""

class _Play(TypedDict, total=False):
    play: str | os.PathLike[str] | ArrayLike | None
    """Send a recording in place of our own signal, or relay a device"""

class _Framing(TypedDict, total=False):
    framing: Literal["packets", "raw"] | None
    """Layout in the blocks; packets add offset and length [default: packets]"""

class _Harq(TypedDict, total=False):
    harq: int | str | Iterable[int | str] | None
    """Most transmissions of a block, with soft combining"""

class _Feedback(TypedDict, total=False):
    feedback: float | str | None
    """Where `rx` listens for the grants of --harq and --mcs auto; a bare port is on loopback"""

class _Oversample(TypedDict, total=False):
    oversample: int | str | Iterable[int | str] | None
    """Interpolation before peaks are measured"""
    symbols: Literal["all", "data", "dmrs"] | Iterable[Literal["all", "data", "dmrs"]] | None
    """Symbols to measure"""
    max_papr: float | str | None
    """Highest level of the worst antenna's sample CCDF"""
    min_aclr: float | str | None
    """Lowest ACLR of the worst antenna"""

class _Gate(TypedDict, total=False):
    gate: float | str | None
    """Leave out idle gaps: auto, off, or a level in dBFS"""
    max_underruns: int | str | None
    """Most times that the transmitter may run dry"""

class _Transmit(TypedDict, total=False):
    transmit: bool | None
    """Also send, and measure what comes back through a coupler"""
    am_table: str | os.PathLike[str] | None
    """Write the measured AM/AM and AM/PM curves, for --pa table:FILE"""

class _Reference(TypedDict, total=False):
    reference: str | os.PathLike[str] | ArrayLike | None
    """The amplifier's input, to compare with for gain, delay, EVM, AM/AM and AM/PM"""
    find_backoff: bool | None
    """Find the least output back-off of --pa that meets --min-aclr, --max-evm and --mask"""

class _Experiment(TypedDict, total=False):
    experiment: str | os.PathLike[str] | None
    """A built-in experiment or a TOML file; `list` names the built-in ones"""
    quick: bool | None
    """Use the experiment's quick setting"""

class _MinErrors(TypedDict, total=False):
    min_errors: int | str | None
    """Stop a point early once it has this many block errors"""

class _Save(TypedDict, total=False):
    save: str | os.PathLike[str] | None
    """Write the amplifier's model and its predistorter, for --pa model:FILE and --dpd FILE"""

class _MaxBler(TypedDict, total=False):
    max_bler: float | str | None
    """Highest block error ratio, such as 0.01"""

class Loopback(_LockTimeout, _Bursts, _MaxBler, _Detector, _MinErrors, _Dc, _Gate, _Through, _Oversample, _Snr, _Dpd, _Framing, _Device, _Buffer, _Skip, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Backoff, _Harq): ...
class Tx(_Dc, _Gate, _Through, _Oversample, _Snr, _Dpd, _Framing, _Device, _Buffer, _Skip, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Backoff, _Harq, _Play, _Feedback): ...
class Rx(_LockTimeout, _Bursts, _MaxBler, _Detector, _MinErrors, _Framing, _Device, _Buffer, _Skip, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Backoff, _Offset, _Feedback): ...
class Papr(_Gate, _Through, _Oversample, _Snr, _Dpd, _Device, _Buffer, _Skip, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Backoff, _Reference, _Transmit, _Offset, _Play): ...
class Dpd(_Save, _Gate, _Through, _Oversample, _Snr, _Device, _Buffer, _Skip, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Backoff, _Reference, _Play): ...
class Sim(_MaxBler, _Detector, _MinErrors, _Through, _Oversample, _Snr, _Dpd, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Backoff, _Harq, _Experiment): ...
class Coverage(_MaxBler, _Detector, _Through, _Oversample, _Dpd, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Experiment): ...
class Schemes(_Oversample, _Radio, _Standard, _CellId, _Rb, _Backoff): ...
class Devices(_Device, _Frequency, _RxAntennas, _Radio, _Standard): ...
class Link(_Bursts, _Detector, _Skip, _RxAntennas, _Mute, _Standard, _Rb, _Backoff): ...
class Every(_Save, _LockTimeout, _Bursts, _MaxBler, _Detector, _MinErrors, _Dc, _Gate, _Through, _Oversample, _Snr, _Dpd, _Framing, _Device, _Buffer, _Skip, _Frequency, _RxAntennas, _FirstSubframe, _Mute, _Radio, _Standard, _CellId, _Rb, _Backoff, _Harq, _Reference, _Transmit, _Offset, _Experiment, _Play, _Feedback): ...
