import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.apache.kafka.clients.admin.*;
import org.apache.kafka.common.*;
import org.apache.kafka.common.acl.*;
import org.apache.kafka.common.resource.*;

/** Kafka's own admin client. Reads one command a line, and answers each with a line. */
public class KafkaControl {
  public static void main(String[] args) throws Exception {
    Admin admin = Admin.create(Map.of("bootstrap.servers", args[0]));
    BufferedReader input = new BufferedReader(new InputStreamReader(System.in));
    for (String line; (line = input.readLine()) != null; ) {
      try {
        run(admin, line.split(" "));
        System.out.println("ok");
      } catch (Exception error) {
        System.out.println(error.toString().replace('\n', ' '));
      }
    }
    System.exit(0);
  }

  static List<Integer> ids(String text) {
    return Arrays.stream(text.split(",")).map(Integer::valueOf).toList();
  }

  static void run(Admin admin, String[] words) throws Exception {
    String name = words[1];
    switch (words[0]) {
      // create TOPIC PARTITIONS BROKER,BROKER [SETTING=VALUE...]
      case "create" -> {
        Map<Integer, List<Integer>> replicas = new HashMap<>();
        for (int partition = 0; partition < Integer.parseInt(words[2]); partition++) replicas.put(partition, ids(words[3]));
        Map<String, String> settings = new HashMap<>();
        for (int at = 4; at < words.length; at++) settings.put(words[at].split("=")[0], words[at].split("=")[1]);
        admin.createTopics(List.of(new NewTopic(name, replicas).configs(settings))).all().get();
      }
      // lead TOPIC PARTITION BROKER,BROKER: the first becomes the leader
      case "lead" -> {
        TopicPartition partition = new TopicPartition(name, Integer.parseInt(words[2]));
        admin.alterPartitionReassignments(Map.of(partition, Optional.of(new NewPartitionReassignment(ids(words[3]))))).all().get();
        admin.electLeaders(ElectionType.PREFERRED, Set.of(partition)).all().get();
      }
      // forbid TOPIC, permit TOPIC
      case "forbid", "permit" -> {
        AclBinding denial = new AclBinding(
            new ResourcePattern(ResourceType.TOPIC, name, PatternType.LITERAL),
            new AccessControlEntry("User:*", "*", AclOperation.ALL, AclPermissionType.DENY));
        if (words[0].equals("forbid")) admin.createAcls(List.of(denial)).all().get();
        else admin.deleteAcls(List.of(denial.toFilter())).all().get();
      }
      default -> throw new IllegalArgumentException(words[0]);
    }
  }
}
