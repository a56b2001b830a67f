import com.google.protobuf.util.JsonFormat;
import io.opentelemetry.proto.collector.trace.v1.ExportTraceServiceRequest;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Base64;
import java.util.HexFormat;
import java.util.regex.Pattern;

/** Parses OTLP/JSON files by the official protobuf definitions, refusing unknown fields, and prints each span. */
public class OtlpCheck {
  /** OTLP writes ids in hex, where protobuf's own JSON has base64. */
  private static final Pattern ID = Pattern.compile("(\"(?:traceId|spanId|parentSpanId)\":\")([^\"]*)");

  public static void main(String[] paths) throws Exception {
    HexFormat hex = HexFormat.of();
    for (String path : paths) {
      String json = ID.matcher(Files.readString(Path.of(path)))
          .replaceAll(id -> id.group(1) + Base64.getEncoder().encodeToString(hex.parseHex(id.group(2))));
      var request = ExportTraceServiceRequest.newBuilder();
      JsonFormat.parser().merge(json, request);
      for (var resource : request.getResourceSpansList())
        for (var scope : resource.getScopeSpansList())
          for (var span : scope.getSpansList())
            System.out.printf(
                "{\"name\":\"%s\",\"kind\":\"%s\",\"traceparent\":\"00-%s-%s-01\",\"nanoseconds\":%d}%n",
                span.getName(),
                span.getKind(),
                hex.formatHex(span.getTraceId().toByteArray()),
                hex.formatHex(span.getSpanId().toByteArray()),
                span.getEndTimeUnixNano() - span.getStartTimeUnixNano());
    }
  }
}
