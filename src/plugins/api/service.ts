import type { Server } from "node:http";
import { isDeepStrictEqual } from "node:util";
import { type Endpoint, formatEndpoint } from "signalbox/plugin";
import { Access } from "./access.ts";
import { Census } from "./census.ts";
import { close, listen } from "./listener.ts";
import type { Operation } from "./operation.ts";
import { dispatch, operationsWith } from "./router.ts";
import type { ApiHost, ApiSettings } from "./settings.ts";
import { ZoneEditor } from "./zone-editor.ts";

/** The listener and what it serves, following the `api` settings. */
export class Service {
  readonly census: Census;
  readonly #host: ApiHost;
  readonly #editor: ZoneEditor;
  readonly #operations: readonly Operation[];
  #access: Access | undefined;
  #listening: { readonly endpoint: Endpoint; readonly server: Server } | undefined;

  constructor(host: ApiHost) {
    this.#host = host;
    this.#operations = operationsWith(host.routes());
    this.census = new Census(host);
    this.#editor = new ZoneEditor(host);
  }

  /** Throws a `Refusal` if the token or the address cannot be had. A new token holds even if a new address fails. */
  async configure(settings: ApiSettings): Promise<void> {
    const host = this.#host;
    const access = new Access(settings, host.config.base);
    const endpoint = settings.listen;
    this.#access = access;
    if (isDeepStrictEqual(endpoint, this.#listening?.endpoint)) return;
    const parts = { host, census: this.census, editor: this.#editor };
    const server = await listen(
      endpoint,
      (request) => dispatch(this.#operations, parts, this.#access ?? access, request),
      host.log,
    );
    void this.close();
    this.#listening = { endpoint, server };
    host.log.info(`API and dashboard on http://${formatEndpoint(endpoint)}/`);
    if (!/^127\.|^::1$/.test(endpoint.address)) {
      host.log.warn("the API is open beyond loopback and has no TLS: its token crosses the network in the clear");
    }
  }

  async close(): Promise<void> {
    const server = this.#listening?.server;
    this.#listening = undefined;
    if (server) await close(server);
  }
}
