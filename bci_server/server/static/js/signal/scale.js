// How many microvolts lie between two traces.

const STEPS = [1, 1.5, 2, 3, 5, 7, 10];
const SMALLEST = 5;
const USUAL_SHARE = 0.8;
const ROW_OVER_USUAL = 5;
const SLACK = 1.6;

const quantile = (values, share) => values.sort()[Math.floor(share * (values.length - 1))];

function roundUp(microvolts) {
  const decade = 10 ** Math.floor(Math.log10(microvolts));
  return decade * STEPS.find((step) => step * decade >= microvolts);
}

/**
 * A scale that suits the middle trace most of the time, so that neither blinks nor a few bad or
 * flat electrodes decide it. The present one is kept while it is near enough.
 */
export function automaticScale(traces, present) {
  const sizes = Float32Array.from(traces, (points) =>
    quantile(points.filter(Number.isFinite).map(Math.abs), USUAL_SHARE),
  ).filter((size) => size > 0);
  if (!sizes.length) return present;
  const wanted = Math.max(SMALLEST, ROW_OVER_USUAL * quantile(sizes, 0.5));
  return wanted < present * SLACK && wanted > present / SLACK ? present : roundUp(wanted);
}
