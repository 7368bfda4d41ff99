// Requests to the hub, and the session that lets them change something.
import { button, el, fill } from "./dom.js";

const storageKey = "canwarden-session";

/**
 * Asks the hub, and throws its explanation if it refuses.
 * @param {string} address
 * @param {RequestInit} [request]
 */
async function ask(address, request) {
  const response = await fetch(address, request).catch(() => {
    throw new Error("The hub does not answer.");
  });
  if (!response.ok) throw new Error((await response.text()).trim(), { cause: response.status });
  return response;
}

/**
 * @param {string} route
 * @param {string} key names an incident
 */
function about(route, key) {
  return `${route}?${new URLSearchParams({ key })}`;
}

/**
 * Reads what anybody may who can see the page.
 * @param {string} route
 * @param {string} key
 */
export async function read(route, key) {
  return (await ask(about(route, key))).text();
}

/** @param {unknown} error */
export function explanation(error) {
  return error instanceof Error ? error.message : String(error);
}

export class Session {
  /** The administrator's name, or empty while nobody is signed in. */
  who = "";
  node = el("div", { class: "session quiet" });
  #token = "";
  #onChange;

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.#onChange = onChange;
    this.#show("");
    addEventListener("hashchange", () => this.#takeLink());
    if (!this.#takeLink()) void this.#signIn(localStorage.getItem(storageKey) ?? "");
  }

  /** Moves a token from the address bar, where others can read it. */
  #takeLink() {
    const token = new URLSearchParams(location.hash.slice(1)).get("login");
    if (!token) return false;
    history.replaceState(null, "", location.pathname);
    void this.#signIn(token);
    return true;
  }

  /** @param {string} token is kept only if the hub knows it */
  async #signIn(token) {
    if (!token) return;
    try {
      const response = await ask("session", { headers: { "Canwarden-Session": token } });
      this.#set(token, (await response.json()).who);
    } catch (error) {
      const refused = error instanceof Error && error.cause === 401;
      if (refused && token === localStorage.getItem(storageKey)) this.#set("", "");
      this.#show(refused ? "That link or session has ended." : explanation(error));
    }
  }

  /**
   * @param {string} token
   * @param {string} who
   */
  #set(token, who) {
    this.#token = token;
    this.who = who;
    if (token) localStorage.setItem(storageKey, token);
    else localStorage.removeItem(storageKey);
    this.#show("");
    this.#onChange();
  }

  /** @param {string} trouble */
  #show(trouble) {
    const signOut = () => void this.#send("logout", { method: "POST" }).then(() => this.#set("", ""), (error) => this.#show(explanation(error)));
    const state = this.who ? ["Signed in as ", el("strong", {}, this.who), ". ", button("Sign out", signOut, { class: "link" })]
      : ["Read-only. To triage, open the link that ", el("code", {}, "canwarden fleet login"), " prints."];
    fill(this.node, trouble && `${trouble} `, ...state);
  }

  /**
   * @param {string} address
   * @param {RequestInit} [request]
   */
  async #send(address, request) {
    try {
      return await ask(address, { ...request, headers: { "Canwarden-Session": this.#token } });
    } catch (error) {
      if (error instanceof Error && error.cause === 401) this.#set("", "");
      throw error;
    }
  }

  /**
   * @param {string} route
   * @param {string} key
   * @param {Record<string, string | number>} action
   */
  async post(route, key, action) {
    await this.#send(about(route, key), { method: "POST", body: JSON.stringify(action) });
  }

  /**
   * A plain link could not carry the token.
   * @param {string} route
   * @param {string} key
   */
  async download(route, key) {
    const response = await this.#send(about(route, key));
    const name = response.headers.get("Content-Disposition")?.match(/"(.*)"/)?.[1];
    const href = URL.createObjectURL(await response.blob());
    el("a", { href, download: name ?? route }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}
