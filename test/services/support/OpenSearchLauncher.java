import java.nio.file.Path;
import java.util.List;
import org.opensearch.common.settings.Settings;
import org.opensearch.env.Environment;
import org.opensearch.node.Node;
import org.opensearch.transport.Netty4Plugin;

/** One OpenSearch node from the jars alone. Its arguments are settings, as key=value. */
public class OpenSearchLauncher extends Node {
  private OpenSearchLauncher(Settings settings) {
    super(new Environment(settings, Path.of(settings.get("path.home"))), List.of(Netty4Plugin.class), true);
  }

  public static void main(String[] args) throws Exception {
    Settings.Builder settings = Settings.builder();
    for (String arg : args) {
      String[] pair = arg.split("=", 2);
      settings.put(pair[0], pair[1]);
    }
    new OpenSearchLauncher(settings.build()).start();
    // The pipe closes when the test run ends, however it ends.
    System.in.readAllBytes();
    Runtime.getRuntime().halt(0);
  }
}
