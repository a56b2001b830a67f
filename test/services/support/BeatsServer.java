import com.fasterxml.jackson.databind.ObjectMapper;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.nio.NioEventLoopGroup;
import io.netty.channel.socket.nio.NioServerSocketChannel;
import io.netty.handler.ssl.SslContextBuilder;
import java.io.File;
import java.io.FileOutputStream;
import java.io.IOException;
import java.io.UncheckedIOException;
import org.logstash.beats.Message;
import org.logstash.beats.MessageListener;
import org.logstash.beats.Server;

/** Logstash's Beats server. Arguments: PORT EVENTS_FILE [CERTIFICATE KEY]. An event is written before its ACK. */
public class BeatsServer {
  public static void main(String[] args) throws Exception {
    ObjectMapper json = new ObjectMapper();
    FileOutputStream events = new FileOutputStream(args[1], true);
    Server server = new Server()
        .setHost("127.0.0.1")
        .setPort(Integer.parseInt(args[0]))
        .setClientInactivityTimeout(60)
        .setMaxPayloadSize(64 << 20)
        .setBeatsHeandlerThreadCount(1)
        .setEventLoopGroupSupplier(() -> new NioEventLoopGroup(1))
        .setChannelClass(NioServerSocketChannel.class)
        .setMessageListener(new MessageListener() {
          @Override
          public void onNewMessage(ChannelHandlerContext context, Message message) {
            try {
              events.write((json.writeValueAsString(message.getData()) + "\n").getBytes("UTF-8"));
            } catch (IOException error) {
              throw new UncheckedIOException(error);
            }
          }
        });
    if (args.length > 2) server.enableSSL(SslContextBuilder.forServer(new File(args[2]), new File(args[3])).build());
    server.f.thenRun(() -> System.out.println("listening"));
    server.listen();
  }
}
