import {
  ByteWriter,
  Class,
  decodeMessage,
  definePlugin,
  encodeMessage,
  Flag,
  type Hooks,
  type Host,
  lowerName,
  type Name,
  prependLabels,
  REPORT_LABEL,
  type Request,
  readReport,
  signalingDomain,
  Type,
} from "signalbox/plugin";
import { Complaints } from "./complaints.ts";

const RECEIPT = "report received";
const RECEIPT_RDATA = new ByteWriter().u8(RECEIPT.length).octets(RECEIPT).finish();
/** A resolver sends the same report no more often than this. */
const RECEIPT_TTL = 60;

/** The monitoring agent of RFC 9567, for what parents say about our notifications (RFC 9859 §4.2.1). */
export const errorReports = definePlugin({
  name: "error-reports",
  validate: ({ settings }) =>
    settings["error-reports"] && settings.nameservers.length === 0
      ? [{ path: ["error-reports"], message: "reports come to names under our nameservers: set `nameservers`" }]
      : [],
  start,
});

function start(host: Host): Hooks {
  const complaints = new Complaints();
  const agents = (): Name[] => {
    const { "error-reports": enabled, nameservers } = host.config.settings;
    return enabled ? nameservers.flatMap((nameserver) => signalingDomain(nameserver) ?? []) : [];
  };

  const respond = ({ message, client, transport, defaultResponse, answerWith }: Request): Uint8Array => {
    const [question] = message.questions;
    const name = lowerName(question.name);
    const ours = agents().filter((agent) => host.zone(agent)?.version?.verbatim === false);
    const [report] = ours.flatMap((agent) => readReport(name, agent) ?? []);
    if (!report || question.class !== Class.IN) return defaultResponse();
    if (transport === "udp") {
      // RFC 9567 §6.3: over TCP, the sender's address at least is real. The core's response has the server cookie.
      const { id, flags, questions, edns } = decodeMessage(defaultResponse());
      return encodeMessage({ id, flags: flags | Flag.TC, questions, edns });
    }
    if (host.zone(report.name)) complaints.add(report, client.address, host.now());
    // Signed for this very name, or a resolver could make up the answers to later reports from the wildcard (§8.2).
    return answerWith([{ name, type: Type.TXT, ttl: RECEIPT_TTL, rdatas: [RECEIPT_RDATA] }]);
  };

  return {
    contribute(draft) {
      const name = agents().includes(draft.origin) && prependLabels(["*", REPORT_LABEL], draft.origin);
      if (!name) return;
      // With the wildcard, no proof denies a report's name or the names on the way to it (§8.2). It is never cached.
      draft.set({ name, type: Type.TXT, ttl: 0, rdatas: [RECEIPT_RDATA] });
      draft.signAnswers();
    },
    withdrawn: (origin) => complaints.forget(origin),
    status: ({ origin, version }) =>
      version ? complaints.stepsFor(version, host.fact(origin, "parentDs")?.since ?? 0, host.now()) : [],
    answering: {
      claims: () =>
        agents().flatMap((agent) => {
          const below = prependLabels([REPORT_LABEL], agent);
          return below ? [{ type: Type.TXT, below }] : [];
        }),
      async *respond(request) {
        yield respond(request);
      },
    },
  };
}
