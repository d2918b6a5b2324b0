// What the server sends, as docs/live-page.md describes it. Only the type checker reads this file.

type Point = [number, number];
/** `null` where it was not measured. */
type Figure = number | null;

type Transfer = [input_dbfs: number, output_dbfs: number, degrees: number][];

interface Levels {
  peak_db: Figure;
  sample_ccdf_db: Record<string, Figure>;
}

interface Distortion {
  aclr_db: Figure;
  evm_percent: Figure;
}

/** With an amplifier, its levels are the input's, and its spectrum and distortion the output's. */
interface Antenna extends Levels, Distortion {
  mean_dbfs: Figure;
  mean_dbm: Figure;
  cubic_metric_db: Figure;
  saturated: number;
  recent_peak_db: Figure;
  peak_fraction: Figure;
  ccdf: Point[];
  spectrum: Point[];
  mask: Point[];
  mask_breaches: Point[];
  level_rise_db: Figure;
  recent: (Levels & { mean_dbfs: Figure; cubic_metric_db: Figure; aclr_db: Figure }) | null;
  unclipped: (Levels & { ccdf: Point[] }) | null;
  amplifier_input: Distortion | null;
  amplifier_output: (Levels & { mean_dbfs: number; backoff_db: number }) | null;
  amplifier: {
    input_spectrum: Point[];
    output_ccdf: Point[];
    transfer: Transfer;
  } | null;
}

interface Impairments {
  image_db: Figure;
  carrier_leakage_dbc: Figure;
  phase_noise_deg: Figure;
  clock_ppm: Figure;
  delay_spread_us: Figure;
  tones: { hz: number; dbc: number }[];
}

/** The counts of a whole link, or of one entry of its list. */
interface Blocks {
  subframes: number;
  crc_ok: number;
  bler: Figure;
  good_bits: number;
  air_s: number;
  throughput_mbps: Figure;
  snr_db: Figure;
  evm_percent: Figure;
}

interface Entry {
  scheme: string;
  antennas: Antenna[];
  rx: Blocks | null;
}

interface Check {
  name: string;
  value?: Figure;
  limit?: Figure;
  margin?: Figure;
  pass: boolean;
  unit: string;
  note?: string;
  text: string;
}

interface Receiver extends Blocks {
  state: string;
  /** No signal has come for a while, so the figures that rest on one are old. */
  stale: boolean;
  harq: { mcs: Figure; retransmissions: number; first_bler: Figure } | null;
  overflows: Figure;
  cfo_hz: Figure;
  levels_dbfs: Figure[];
  path_gain_db: Figure[][];
  dead_antennas: { tx: number[]; rx: number[] };
  impairments: Impairments | null;
  constellation: Point[];
}

interface Figures {
  run: string;
  waiting: string | null;
  ended: boolean;
  elapsed_s: number;
  resets: number;
  command: string;
  settings: Record<string, unknown>;
  sweep: { done: number; total: number } | null;
  verdict: { passed: boolean | null; errors: string[]; checks: Check[] };
  advice: string[];
  link: { scheme: string; bandwidth: number; rb: number; modulation: string; mcs: Figure; block: string } | null;
  crest: { method: string; limit_db: number; last_limits_db: Record<string, Figure> } | null;
  dpd: { on: boolean } | null;
  tx: { subframes: number; underruns: Figure; late: Figure; mcs: Figure; antennas: Antenna[] } | null;
  rx: Receiver | null;
  schemes: Entry[];
  monitor: Antenna[];
  monitor_overflows: Figure;
  monitor_stale: boolean;
  measured_amplifiers: { antenna: number; input: Antenna; output: Antenna; transfer: Transfer }[];
}

interface Analysis {
  constellation: Point[];
  evm_by_subcarrier: Point[];
  evm_by_symbol: Point[];
  responses: Point[][][];
  delay_profiles: Point[][];
  spectra: Point[][];
}

interface ReportChart {
  title: string;
  x_label: string;
  y_label: string;
  log_y: boolean;
  y_range: Point | null;
  y_names: string[];
  series: { label: string; style: "line" | "marked" | "dots" | "guide"; points: Point[] }[];
}

interface Results {
  text: string;
  charts: ReportChart[];
  complete: boolean;
}

/** One moment of a run, with its report as text. */
interface Whole {
  figures: Figures;
  analysis: Analysis | null;
  results: Results | null;
  report: string;
}

// What the page makes of it.

/** One update's part in the time plots. `bits` and their air time came since the update before. */
interface Moment {
  time: number;
  peaks: Figure[];
  bler: Figure;
  seconds: number;
  bits: number;
}

/** All that the display shows, which a pause holds. */
interface Frame extends Omit<Whole, "report"> {
  report?: string;
  history: Moment[];
}

/** An entry of a legend, with the CSS class that draws it. */
type Key = [label: string, style: string];

/** A curve. Its keys, such as an antenna and "unclipped", together give its name and its look. */
interface Trace {
  keys: Key[];
  points: Point[];
  /** A cloud of points that no line joins. */
  dots?: boolean;
  /** Each point has a large mark. */
  marked?: boolean;
  /** The points are the two ends of each of its level steps. */
  steps?: boolean;
  kept?: boolean;
  /** A curve known in advance, which neither widens the axes nor is kept. */
  guide?: boolean;
}

/** `min` and `max` are in the points' own units, of which `scale` make one `unit`. */
interface Axis {
  name: string;
  unit: string;
  min: number;
  max: number;
  decimals: number;
  scale?: number;
  log?: boolean;
  /** With these, the values 0, 1, 2… are rows. */
  names?: string[];
}

interface Axes {
  x: Axis;
  y: Axis;
  square?: boolean;
}

type Readout = [label: string, value: string, detail: string, style?: string];
