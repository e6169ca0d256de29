/** A command's help shows those that run it. The first three are also the program's own. */
export const EXAMPLES: readonly string[] = [
  "signalbox init example.com ns1.example.com=192.0.2.1 ns2.example.com=198.51.100.1",
  "signalbox serve",
  "signalbox status example.com",
  "signalbox init example.com ns1.provider.example ns2.provider.example --listen 192.0.2.1:53",
  "signalbox serve -c /etc/signalbox/signalbox.yaml",
  "signalbox status --json",
  "signalbox demo",
  "signalbox doctor example.com",
  "signalbox verify example.com.signed",
  "signalbox reload",
  "signalbox check zones/example.com.zone",
  "signalbox check draft.txt --origin example.com --print",
  "signalbox config check -c /etc/signalbox/signalbox.yaml",
  "signalbox config schema",
  "signalbox sign zones/example.com.zone -o example.com.signed",
  "signalbox backup /var/backups/signalbox-monday",
];
