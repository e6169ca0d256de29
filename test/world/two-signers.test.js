import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, test } from "vitest";
import { dnskeyTags, key, listKeys, signerTags, until, untilCds } from "../keys/support.js";
import { lookup } from "../support/dig.js";
import { startBind } from "../support/lab/bind.js";
import { describeWithLab, Lab, labZone, OPERATOR_NS } from "../support/lab/index.js";
import { startKnot } from "../support/lab/knot.js";
import { eventsOf } from "../support/lab/status.js";
import { output, scratch } from "../support/tools.js";
import { containing, SAFE, setPolicy, startProvider, untilLate, untilValidated, watchResolvers } from "./support.js";

const PARENT_NS_TTL = 10;
const DS_TTL = 6;

/** Each starts a signer that has the zone, with `publish` to add a DNSKEY record as docs/migrating.md says. */
const SIGNERS = {
  async Knot(lab, origin) {
    const knot = await startProvider(lab, origin, { signed: true, nsTtl: 6 });
    const publish = async (line) => {
      await output("keymgr", [
        "-c",
        knot.config,
        origin,
        "import-pub",
        join(scratch({ "ours.key": `${line}\n` }), "ours.key"),
      ]);
      await knot.control("zone-keys-load", origin);
    };
    return { ...knot, publish, ds: await lookup(knot, origin, "CDS") };
  },

  async BIND(lab, origin) {
    const { host, address } = await lab.newHost();
    const policy = `dnssec-policy split { dnskey-ttl 4; keys { ksk lifetime unlimited algorithm rsasha256; zsk lifetime unlimited algorithm rsasha256; }; };`;
    const zone = `zone "${origin}" { type primary; file "zone"; dnssec-policy split; allow-update { 127.0.0.0/8; }; };`;
    const bind = await startBind(address, "recursion no; dnssec-validation no; notify no;", `${policy}\n${zone}`, {
      zone: labZone(undefined, [host]),
    });
    const keys = await until(async () => {
      expect(await signerTags(bind, `www.${origin}`, "A")).toHaveLength(1);
      return lookup(bind, origin, "DNSKEY");
    });
    const file = join(scratch({ keys: keys.map((rdata) => `${origin}. 4 IN DNSKEY ${rdata}\n`).join("") }), "keys");
    const ds = (await output("dnssec-dsfromkey", ["-2", "-f", file, origin])).trim().split(" DS ")[1];
    const publish = (line) =>
      output("nsupdate", [
        join(scratch({ script: `server ${address}\nzone ${origin}\nttl 4\nadd ${line}\nsend\n` }), "script"),
      ]);
    return { ...bind, host, publish, ds: [ds] };
  },
};

describeWithLab("named", "keymgr", "dnssec-dsfromkey")("two signers", { concurrent: true, timeout: 400_000 }, () => {
  let lab;
  let server;

  beforeAll(async () => {
    lab = await Lab.start(41);
    server = await lab.startOperator();
    await lab.startBind();
  });

  async function stageSecure(origin, vendor) {
    const old = await SIGNERS[vendor](lab, origin);
    await lab.delegate(origin, [old.host], PARENT_NS_TTL);
    await lab.setDs(origin, old.ds, DS_TTL);
    await untilValidated(lab, `www.${origin}`);
    const watched = watchResolvers(lab, origin);
    await setPolicy(server, origin, SAFE);
    server.writeZone(origin, labZone());
    const phase = (name, state) => untilLate(server, origin, "move", { state, data: { phase: name } });
    return { old, watched, phase };
  }

  test.each(["Knot", "BIND"])(
    "a secure domain moves in from %s without its keys, as status says, and no lookup fails",
    async (vendor) => {
      const origin = `${vendor.toLowerCase()}.test`;
      const { old, watched, phase } = await stageSecure(origin, vendor);
      const theirs = await dnskeyTags(old, origin);
      const { lines } = await until(async () => {
        const step = await phase("publish-key", "blocked");
        expect(await dnskeyTags(server, origin)).toEqual(expect.arrayContaining(theirs));
        return step;
      });
      expect(await server.cli("ds", origin)).toMatchObject({ code: 1, stderr: containing("add this record") });
      await old.publish(lines[0]);

      const { data } = await phase("add-ds", "blocked");
      const [ours] = await listKeys(server, origin);
      expect(data.ds.toSorted()).toEqual([...old.ds, ours.ds].sort());
      await lab.setDs(origin, data.ds, DS_TTL);
      await phase("ds-wait", "waiting");
      await phase("change-ns", "blocked");
      await lab.delegate(origin, OPERATOR_NS, PARENT_NS_TTL);
      await phase("ns-wait", "waiting");
      await untilLate(server, origin, "move", undefined);
      await old.stop();

      await until(async () => expect((await lab.delegation(origin)).ds).toEqual([ours.ds]));
      for (const resolver of lab.resolvers)
        await until(async () => expect(await dnskeyTags(resolver, origin)).toEqual([ours.tag]));
      await untilValidated(lab, `www.${origin}`);
      await watched();
      for (const type of ["ds-mismatch", "not-secure", "ds-paused"])
        expect(await eventsOf(server, origin, type)).toEqual([]);
    },
  );

  test("where the old signer will not help, it moves by way of no DS, and no lookup fails", async () => {
    const origin = "alone.test";
    const { old, watched, phase } = await stageSecure(origin, "Knot");
    await phase("publish-key", "blocked");
    await lab.setDs(origin, []);
    await phase("ds-wait", "waiting");
    await phase("change-ns", "blocked");
    await lab.delegate(origin, OPERATOR_NS, PARENT_NS_TTL);
    await phase("ns-wait", "waiting");
    await untilLate(server, origin, "move", undefined);
    await old.stop();
    await untilLate(server, origin, "secure", { state: "done" });
    await untilValidated(lab, `www.${origin}`);
    await watched();
    expect(await dnskeyTags(server, origin)).toHaveLength(1);
  });

  test("a domain that brings its keys is not done until the old servers can go, and no lookup fails", async () => {
    const origin = "keyed.test";
    const old = await SIGNERS.BIND(lab, origin);
    await lab.delegate(origin, [old.host], PARENT_NS_TTL);
    await lab.setDs(origin, old.ds, DS_TTL);
    await untilValidated(lab, `www.${origin}`);
    const watched = watchResolvers(lab, origin);
    const files = readdirSync(old.directory).flatMap((name) =>
      name.endsWith(".key") ? join(old.directory, name) : [],
    );
    const keyWith = (flags) => files.find((file) => readFileSync(file, "utf8").includes(`DNSKEY ${flags} `));
    await setPolicy(server, origin, SAFE);
    await key(server, "import", origin, keyWith(257));
    server.writeZone(origin, labZone());
    await untilLate(server, origin, "secure", { state: "blocked", remedy: containing("--role zsk") });

    await key(server, "import", origin, keyWith(256));
    await untilLate(server, origin, "secure", { state: "done" });
    await untilLate(server, origin, "move", { state: "blocked", text: containing("signed with our keys") });
    await lab.delegate(origin, OPERATOR_NS, PARENT_NS_TTL);
    await untilLate(server, origin, "move", { data: { phase: "ns-wait" } });
    await untilLate(server, origin, "move", undefined);
    await old.stop();
    await untilValidated(lab, `www.${origin}`);
    await watched();
  });

  test("nameservers that are changed out of turn are asked to be put back, and no DS is offered", async () => {
    const origin = "hurried.test";
    const old = await SIGNERS.Knot(lab, origin);
    await lab.delegate(origin, [old.host], PARENT_NS_TTL);
    await lab.setDs(origin, old.ds, DS_TTL);
    await setPolicy(server, origin, SAFE);
    server.writeZone(origin, labZone());
    await untilLate(server, origin, "move", { data: { phase: "publish-key" } });
    await lab.delegate(origin, OPERATOR_NS, PARENT_NS_TTL);
    await untilLate(server, origin, "move", { state: "blocked", remedy: containing("Put the old nameservers back") });
    expect(JSON.stringify(await server.status(origin))).not.toContain(" IN DS ");
    await lab.delegate(origin, [old.host], PARENT_NS_TTL);
    await untilLate(server, origin, "move", { data: { phase: "publish-key" } });
  });

  test("that share a zone, with DNSKEY RRsets that differ, get the parent notified, and the DS of both is wanted", async () => {
    const origin = "shared.test";
    const { host, address } = await lab.newHost();
    const [ns, directory] = [[OPERATOR_NS[0], host], scratch()];
    const newKey = async (...flags) => {
      const stem = (await output("dnssec-keygen", ["-q", "-a", "13", ...flags, origin], { cwd: directory })).trim();
      return /DNSKEY (.*)/.exec(await output("cat", [`${stem}.key`], { cwd: directory }))[1];
    };
    const [ksk, zsk] = [await newKey("-f", "KSK"), await newKey()];
    await setPolicy(server, origin, { "split-keys": true });
    server.writeZone(origin, labZone(`www A 192.0.2.1\n@ DNSKEY ${zsk}\n@ CDNSKEY ${ksk}`, ns));
    const cds = await untilCds(server, origin);
    const zskOf = async () =>
      (await listKeys(server, origin)).filter(({ role }) => role === "zsk").map(({ dnskey }) => `@ DNSKEY ${dnskey}`);
    const requests = [
      ...cds.map((rdata) => `@ CDS ${rdata}`),
      ...(await lookup(server, origin, "CDNSKEY")).map((rdata) => `@ CDNSKEY ${rdata}`),
    ];
    const startOther = async () => {
      const own = [ksk, zsk].map((rdata) => `@ DNSKEY ${rdata}`);
      const file = join(
        scratch({ zone: labZone(["www A 192.0.2.1", ...own, ...(await zskOf()), ...requests].join("\n"), ns) }),
        "zone",
      );
      return startKnot(address, [
        {
          origin,
          text: await output("dnssec-signzone", [
            "-q",
            "-K",
            directory,
            "-d",
            directory,
            "-O",
            "full",
            "-o",
            origin,
            "-f",
            "-",
            file,
          ]),
        },
      ]);
    };
    const other = await startOther();
    await lab.delegate(origin, ns);
    expect(await dnskeyTags(other, origin)).not.toEqual(await dnskeyTags(server, origin));
    await until(async () =>
      expect((await eventsOf(server, origin, "ds-wanted")).at(-1).data.ds.toSorted()).toEqual(cds),
    );

    // A DS that the two no longer want, as the parent may have from before. It needs no signals.
    const third = await newKey("-f", "KSK");
    server.writeZone(origin, labZone(`www A 192.0.2.1\n@ DNSKEY ${zsk}\n@ CDNSKEY ${ksk}\n@ CDNSKEY ${third}`, ns));
    const three = await until(async () => {
      const { ds } = (await eventsOf(server, origin, "ds-wanted")).at(-1).data;
      expect(ds).toHaveLength(3);
      return ds;
    });
    await lab.setDs(origin, three);
    await untilLate(server, origin, "secure", { state: "done" });
    server.writeZone(origin, labZone(`www A 192.0.2.1\n@ DNSKEY ${zsk}\n@ CDNSKEY ${ksk}`, ns));
    await until(async () => expect((await lab.delegation(origin)).ds).toEqual(cds));

    // A new ZSK does not sign until the other has it.
    const signers = await signerTags(server, origin, "SOA");
    await key(server, "roll", origin, "--zsk");
    await untilLate(server, origin, "rollover", { text: containing(`(${address}) to publish our new key`) });
    expect(await signerTags(server, origin, "SOA")).toEqual(signers);
    await other.stop();
    await startOther();
    await untilLate(server, origin, "rollover", undefined);
    expect(await signerTags(server, origin, "SOA")).not.toEqual(signers);
  });
});
