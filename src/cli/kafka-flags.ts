import { InvalidArgumentError, Option } from "commander";
import { SASL_MECHANISMS } from "../sources/kafka/kafka-options.js";

export function kafkaFlags(required: boolean): Option[] {
  return [
    new Option("--brokers <list>", "Kafka brokers, as HOST:PORT,HOST:PORT").makeOptionMandatory(required),
    new Option("--topic <name>", "the topic of detections").makeOptionMandatory(required),
    new Option("--kafka-tls", "use TLS; implied by the next three"),
    new Option("--kafka-ca <file>", "a PEM certificate to trust"),
    new Option("--kafka-cert <file>", "a PEM client certificate, for mutual TLS"),
    new Option("--kafka-key <file>", "its PEM private key"),
    new Option("--sasl-mechanism <name>", "by default plain").choices(SASL_MECHANISMS).argParser(mechanismOf),
    new Option("--sasl-username <name>", "for SASL"),
    new Option("--sasl-password <secret>", "for SASL; best given as GEOTOP_SASL_PASSWORD"),
  ].map((option) => option.helpGroup("Kafka:"));
}

/** Kafka's own settings spell them in capitals. */
function mechanismOf(text: string): string {
  const mechanism = SASL_MECHANISMS.find((name) => name === text.toLowerCase());
  if (!mechanism) throw new InvalidArgumentError(`Allowed choices are ${SASL_MECHANISMS.join(", ")}.`);
  return mechanism;
}
