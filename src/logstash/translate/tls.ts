import { type Options, text, texts } from "./options.ts";

export const USE_PEM = "Java key stores cannot be read; convert it to PEM files";

/** The PEM options that plugins share. `older` has the names that this plugin once gave them. */
export function translateTls(options: Options, older: { ca?: string; certificate?: string; key?: string } = {}): void {
  const nameOf = (name: string, old?: string): string => (old ? options.either(name, old) : name);
  const authorities = nameOf("ssl_certificate_authorities", older.ca);
  options.set("ssl.certificate_authorities", options.files(authorities), authorities);
  for (const part of ["certificate", "key"] as const) {
    const name = nameOf(`ssl_${part}`, older[part]);
    options.set(`ssl.${part}`, options.files(name)?.[0], name);
  }
  options.copy("ssl_key_passphrase", "ssl.key_passphrase", text);
  options.copy("ssl_supported_protocols", "ssl.supported_protocols", texts);
  options.ignore("ssl_cipher_suites cipher_suites", "the runtime's cipher suites are used");
  options.refuse("keystore truststore ssl_keystore_path ssl_truststore_path", USE_PEM);
  const ofStores = "keystore_password keystore_type truststore_password truststore_type";
  options.ignore(`${ofStores} ${ofStores.replace(/\w+/g, "ssl_$&")}`, "there is no key store");
}
