// The settings in force, which whatever is kept or saved must carry.

/**
 * The command that would repeat what is shown, but for its files.
 * @param {Figures} figures
 */
export function commandLine({ command, settings }) {
  const flags = Object.entries(settings).flatMap(([key, value]) => {
    if (value == null || value === false) return [];
    if (value === true) return [`--${key}`];
    const text = String(value);
    return [`--${key} ${/\s/.test(text) ? JSON.stringify(text) : text}`];
  });
  return ["lowcrest", command, ...flags].join(" ");
}

/**
 * The dBm of 0 dBFS, if that is known.
 * @param {Figures} figures
 */
export function powerOffset({ settings }) {
  const offset = settings["power-offset"];
  return typeof offset === "number" ? offset : null;
}
