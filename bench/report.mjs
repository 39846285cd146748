export const percent = (share) => `${(100 * share).toFixed(1)}%`;
export const times = (ratio) => `${ratio.toFixed(2)}×`;

let missed = 0;

/** Prints one row of the results. `met` is left out where there is no target. */
export function row(name, figure, target = '', met = undefined) {
  if (met === false) missed++;
  console.log(`| ${name} | ${figure} | ${target}${met === false ? ' **missed**' : ''} |`);
}

export function limitRow(name, { share, throttled }, least, most = 0.05) {
  const target = `≥ ${100 * least}%${most < 1 ? `, ≤ ${100 * most}% throttled` : ''}`;
  row(
    name,
    `${percent(share)} of the limit, ${percent(throttled)} throttled`,
    target,
    share >= least && throttled <= most,
  );
}

export const missedTargets = () => missed;
