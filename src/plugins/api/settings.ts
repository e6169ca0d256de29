import { type Host, setting, z } from "signalbox/plugin";

/** The characters of RFC 6750 §2.1, and too many of them to guess. */
export const TOKEN = /^[\w.~+/-]{16,}=*$/;
export const TOKEN_RULE = "a token is at least 16 letters, digits or -._~+/; make one with `openssl rand -hex 32`";

const hostName = z.string().regex(/^[\w.-]+$/, "expected a host name, with no scheme or port");

export const settings = {
  api: z
    .strictObject({
      listen: setting.endpoint.prefault("127.0.0.1:8053"),
      token: z.string().regex(TOKEN, TOKEN_RULE).optional(),
      "token-file": z.string().min(1).optional(),
      hosts: setting.list(hostName).default([]),
    })
    .refine((api) => (api.token === undefined) !== (api["token-file"] === undefined), {
      error: "the API needs either `token-file` or `token`",
    })
    .optional(),
};

export type ApiHost = Host<typeof settings>;
export type ApiSettings = NonNullable<ApiHost["config"]["settings"]["api"]>;
