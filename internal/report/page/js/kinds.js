// What each kind of incident means, for a reader who does not know the trade's words.
// A heading says what was seen on the bus. Only a firm alert may add what that looks like.

/** @typedef {{kind: string, suspects: string, bus: string, severity?: string, thin?: boolean, rule?: string}} Told */
/** @typedef {{messages: string, bus: string, firm: boolean, rule?: string}} Parts messages is as in "message 0D4", or empty */

/** @type {Record<string, {headline: (parts: Parts) => string, brief: string}>} */
const kinds = {
  injection: { brief: "extra frames", headline: ({ messages, bus }) => `extra frames came ${messages ? `as ${messages}` : `on ${bus}`}` },
  masquerade: {
    brief: "signs of forgery",
    headline: (parts) => (parts.firm ? `signs of forgery ${parts.messages ? `in ${parts.messages}` : `on ${parts.bus}`}` : unusual(parts)),
  },
  suppression: { brief: "silence", headline: ({ messages, bus }) => (messages ? `no frames came of ${messages}` : `the bus ${bus} was silent`) },
  flood: { brief: "a flood", headline: ({ messages, bus, firm }) => `the bus ${bus} was ${firm ? "flooded" : "unusually busy"}${messages && ` with ${messages}`}` },
  fuzzing: {
    brief: "signs of fuzzing",
    headline: ({ messages, bus, firm }) => `${firm ? "signs of fuzzing" : "unfamiliar frames"} ${messages.startsWith("message ") ? `in ${messages}` : `on ${bus}`}`,
  },
  "unknown-id": { brief: "unknown IDs", headline: ({ messages, bus }) => `${messages || "a message"}, which learning never saw, appeared on ${bus}` },
  diagnostics: { brief: "diagnostic requests", headline: ({ messages, bus }) => `diagnostic traffic on ${bus}${messages && `, in ${messages}`}` },
  "bus-error": { brief: "bus errors", headline: ({ bus }) => `errors disturbed the bus ${bus}` },
  rule: { brief: "a rule", headline: ({ rule }) => (rule ? `the rule “${rule}” matched` : "a rule matched") },
  anomaly: { brief: "unusual behaviour", headline: unusual },
};

/** @param {Parts} parts */
function unusual({ messages, bus }) {
  return `${messages || `the bus ${bus}`} did not behave as the model expects`;
}

/** @param {string} kind */
function meaning(kind) {
  return Object.hasOwn(kinds, kind) ? kinds[kind] : kinds.anomaly;
}

/** @param {Told} incident */
export function headline({ kind, suspects, bus, severity, thin, rule }) {
  const several = /^\w+( \(.*?\))?(,| and) /.test(suspects);
  const messages = suspects && `${several ? "messages" : "message"} ${suspects}`;
  const sentence = meaning(kind).headline({ messages, bus, rule, firm: severity === "alert" && !thin });
  return sentence[0].toUpperCase() + sentence.slice(1);
}

/** @param {string} kind */
export function brief(kind) {
  return meaning(kind).brief;
}
