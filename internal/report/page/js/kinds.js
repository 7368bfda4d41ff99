// What each kind of incident means, for a reader who does not know the trade's words.

/** @type {Record<string, {headline: (suspects: string, bus: string) => string, brief: string}>} */
const kinds = {
  injection: { brief: "extra frames", headline: (ids, bus) => `Extra frames were injected ${ids ? `into message ${ids}` : `on ${bus}`}` },
  masquerade: { brief: "forged content", headline: (ids, bus) => `${ids ? `Message ${ids}` : `A message on ${bus}`} carried forged content` },
  suppression: { brief: "silence", headline: (ids, bus) => `${ids ? `Message ${ids}` : `The bus ${bus}`} fell silent` },
  flood: { brief: "a flood", headline: (ids, bus) => `The bus ${bus} was flooded${ids ? ` with ${ids}` : ""}` },
  fuzzing: { brief: "random frames", headline: (ids, bus) => `Random frames were sent ${ids && !ids.includes(",") ? `as message ${ids}` : `on ${bus}`}` },
  "unknown-id": { brief: "an unknown sender", headline: (ids, bus) => `The unknown message ${ids} appeared on ${bus}` },
  diagnostics: { brief: "diagnostic requests", headline: (ids, bus) => `A diagnostic tool was at work on ${bus}${ids ? `, using ${ids}` : ""}` },
  "bus-error": { brief: "bus errors", headline: (_, bus) => `Errors disturbed the bus ${bus}` },
  anomaly: { brief: "unusual behaviour", headline: (ids, bus) => `${ids ? `Message ${ids}` : `The bus ${bus}`} did not behave as learned` },
};

/** @param {string} kind */
function meaning(kind) {
  return Object.hasOwn(kinds, kind) ? kinds[kind] : kinds.anomaly;
}

/** @param {{kind: string, suspects: string, bus: string}} incident */
export function headline({ kind, suspects, bus }) {
  const sentence = meaning(kind).headline(suspects, bus);
  return /^\w+( \(.*?\))?(,| and) /.test(suspects) ? sentence.replace(/essage /, "essages ") : sentence;
}

/** @param {string} kind */
export function brief(kind) {
  return meaning(kind).brief;
}
