import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.apache.kafka.clients.producer.KafkaProducer;
import org.apache.kafka.clients.producer.ProducerRecord;
import org.apache.kafka.common.serialization.StringSerializer;

/** Sends each line of some files with Kafka's own client. Arguments: BROKERS TOPIC [CODEC FILE]... */
public class Produce {
  public static void main(String[] args) throws Exception {
    for (int at = 2; at < args.length; at += 2) {
      Map<String, Object> settings = Map.of("bootstrap.servers", args[0], "compression.type", args[at], "batch.size", 500_000, "linger.ms", 200);
      try (var producer = new KafkaProducer<>(settings, new StringSerializer(), new StringSerializer())) {
        for (String line : Files.readAllLines(Path.of(args[at + 1]))) producer.send(new ProducerRecord<>(args[1], line));
      }
    }
  }
}
