import { GeotopError } from "../../errors.js";
import { readPem } from "../../pem.js";
import type { ClusterConfig } from "./kafkajs.js";

export const SASL_MECHANISMS = ["plain", "scram-sha-256", "scram-sha-512"] as const;

/** Each is named as its flag is. */
export interface KafkaOptions {
  brokers: string;
  kafkaTls?: boolean;
  kafkaCa?: string;
  kafkaCert?: string;
  kafkaKey?: string;
  saslMechanism?: (typeof SASL_MECHANISMS)[number];
  saslUsername?: string;
  saslPassword?: string;
}

const DEFAULT_PORT = 9092;

function usage(message: string): GeotopError {
  return new GeotopError("USAGE", message);
}

export function checkTopicName(topic: string): void {
  if (!/^[\w.-]{1,249}$/.test(topic) || /^\.\.?$/.test(topic)) {
    throw usage("A topic's name has up to 249 letters, digits, dots, hyphens and underscores.");
  }
}

export function clusterConfig(options: KafkaOptions): ClusterConfig {
  const { kafkaCa, kafkaCert, kafkaKey, saslMechanism, saslUsername: username, saslPassword: password } = options;
  const brokers = options.brokers.split(",").map((broker) => broker.trim());
  // Not quoted back, since something like a URL may hold a password.
  if (!brokers.every((broker) => /^[\w.-]+(:\d{1,5})?$/.test(broker)))
    throw usage("--brokers must look like HOST:PORT,HOST:PORT.");
  if ((kafkaCert === undefined) !== (kafkaKey === undefined)) throw usage("--kafka-cert and --kafka-key go together.");
  const hasSasl = [saslMechanism, username, password].some((value) => value !== undefined);
  if (hasSasl && !(username && password)) throw usage("SASL needs both --sasl-username and --sasl-password.");
  const pem = (flag: string, path?: string): Buffer | undefined =>
    path === undefined ? undefined : readPem(flag, path);
  const ssl = {
    ca: pem("--kafka-ca", kafkaCa),
    cert: pem("--kafka-cert", kafkaCert),
    key: pem("--kafka-key", kafkaKey),
  };
  return {
    brokers: brokers.map((broker) => (broker.includes(":") ? broker : `${broker}:${DEFAULT_PORT}`)),
    ssl: options.kafkaTls || ssl.ca || ssl.cert ? ssl : undefined,
    sasl: hasSasl ? ({ mechanism: saslMechanism ?? "plain", username, password } as ClusterConfig["sasl"]) : undefined,
  };
}
