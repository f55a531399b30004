import { pause } from "../../waiting.js";
import { type KafkaClient, requireLeaders } from "./client.js";
import { type Broker, groupProtocol, type KafkaCluster, type Member, type Membership, rootCause } from "./kafkajs.js";

export interface GroupOptions {
  group: string;
  topic: string;
  sessionTimeoutMs: number;
}

export interface GroupListener {
  assigned(partitions: number[]): void;
  /** The offsets to commit, by partition. */
  offsets(): Map<number, number>;
}

const HEARTBEAT_MS = 1000;
const HEARTBEATS_PER_METADATA_CHECK = 3;
const LEAVE_DEADLINE_MS = 2000;
const MUST_REJOIN = ["REBALANCE_IN_PROGRESS", "ILLEGAL_GENERATION", "UNKNOWN_MEMBER_ID"];

/** Deals each topic's partitions round among the members that read it. */
function dealPartitions(members: Member[]): object[] {
  const readers = members
    .map(({ memberId, memberMetadata }) => ({ memberId, ...groupProtocol.subscriptionIn(memberMetadata) }))
    .sort((left, right) => (left.memberId < right.memberId ? -1 : 1));
  return readers.map((reader) => {
    const peers = readers.filter(({ topic }) => topic === reader.topic);
    const all = Array.from(
      { length: Math.max(...peers.map(({ partitionCount }) => partitionCount)) },
      (_, partition) => partition,
    );
    const share = all.filter((partition) => partition % peers.length === peers.indexOf(reader));
    return { memberId: reader.memberId, memberAssignment: groupProtocol.assignment(reader.topic, share) };
  });
}

/**
 * Membership of a consumer group, with a heartbeat of its own. The group only divides the work: the store decides what
 * counts, so a member may go on reading its old partitions while the group rebalances.
 */
export class GroupMember {
  isJoined = false;
  private readonly membership: Membership;
  private coordinator: { cluster: KafkaCluster; broker: Broker } | undefined;
  private partitionCount = 0;
  private committed = new Map<number, number>();

  /** The client is the member's alone, since a join holds its connection until every member has answered. */
  constructor(
    private readonly client: KafkaClient,
    private readonly options: GroupOptions,
    private readonly listener: GroupListener,
  ) {
    this.membership = { groupId: options.group, memberId: "", generationId: -1 };
  }

  /** Ends only by throwing, as it does once the client is closed. */
  async run(): Promise<never> {
    const joinDeadlineMs = 2 * this.options.sessionTimeoutMs + 10_000;
    for (let beat = 1; ; beat++) {
      if (this.isJoined) {
        await pause(HEARTBEAT_MS, this.client.closed);
        await this.client.persist("stay in the group", (cluster) =>
          this.rejoinIfTold(() => this.keepUp(cluster, beat)),
        );
      } else {
        await this.client.persist(
          "join the group",
          (cluster) => this.rejoinIfTold(() => this.join(cluster)),
          joinDeadlineMs,
        );
      }
    }
  }

  /** Commits, and lets the others take over at once rather than after the session timeout. */
  async leave(): Promise<void> {
    if (!this.isJoined) return;
    const farewell = async (cluster: KafkaCluster): Promise<void> => {
      const broker = await this.coordinatorIn(cluster);
      await this.commit(broker).catch(() => {});
      await broker.leaveGroup(this.membership);
    };
    await this.client.attempt(farewell, LEAVE_DEADLINE_MS).catch(() => {});
  }

  private async coordinatorIn(cluster: KafkaCluster): Promise<Broker> {
    if (this.coordinator?.cluster !== cluster)
      this.coordinator = { cluster, broker: await cluster.findGroupCoordinator(this.membership) };
    return this.coordinator.broker;
  }

  private async rejoinIfTold(step: () => Promise<void>): Promise<void> {
    try {
      await step();
    } catch (error) {
      const { type = "" } = rootCause(error);
      if (!MUST_REJOIN.includes(type)) throw error;
      this.isJoined = false;
      if (type !== "UNKNOWN_MEMBER_ID") return;
      // Expelled: its partitions are another's by now.
      this.membership.memberId = "";
      this.listener.assigned([]);
    }
  }

  private async join(cluster: KafkaCluster): Promise<void> {
    const { topic, sessionTimeoutMs } = this.options;
    const broker = await this.coordinatorIn(cluster);
    this.partitionCount = (await requireLeaders(cluster, topic, true)).size;
    const { generationId, memberId, leaderId, members } = await broker.joinGroup({
      ...this.membership,
      sessionTimeout: sessionTimeoutMs,
      rebalanceTimeout: sessionTimeoutMs,
      groupProtocols: [
        { name: "geotop", metadata: groupProtocol.subscription({ topic, partitionCount: this.partitionCount }) },
      ],
    });
    Object.assign(this.membership, { generationId, memberId });
    const groupAssignment = memberId === leaderId ? dealPartitions(members) : [];
    const { memberAssignment } = await broker.syncGroup({ ...this.membership, groupAssignment });
    this.committed = new Map();
    this.isJoined = true;
    this.listener.assigned(groupProtocol.partitionsIn(memberAssignment, topic));
  }

  private async keepUp(cluster: KafkaCluster, beat: number): Promise<void> {
    const broker = await this.coordinatorIn(cluster);
    await broker.heartbeat({ ...this.membership, groupGenerationId: this.membership.generationId });
    await this.commit(broker);
    if (beat % HEARTBEATS_PER_METADATA_CHECK !== 0) return;
    // The count is part of the subscription, so joining with a new one starts a rebalance.
    if ((await requireLeaders(cluster, this.options.topic, true)).size !== this.partitionCount) this.isJoined = false;
  }

  private async commit(broker: Broker): Promise<void> {
    const offsets = this.listener.offsets();
    const changed = [...offsets].filter(([partition, offset]) => this.committed.get(partition) !== offset);
    if (changed.length === 0) return;
    const partitions = changed.map(([partition, offset]) => ({ partition, offset: String(offset) }));
    const { generationId: groupGenerationId } = this.membership;
    await broker.offsetCommit({
      ...this.membership,
      groupGenerationId,
      topics: [{ topic: this.options.topic, partitions }],
    });
    this.committed = offsets;
  }
}

/** What the group has committed for a partition, or 0. */
export async function committedOffset(
  cluster: KafkaCluster,
  { group, topic }: GroupOptions,
  partition: number,
): Promise<number> {
  const broker = await cluster.findGroupCoordinator({ groupId: group });
  const { responses } = await broker.offsetFetch({ groupId: group, topics: [{ topic, partitions: [{ partition }] }] });
  return Math.max(0, Number(responses[0]?.partitions[0]?.offset ?? 0));
}
