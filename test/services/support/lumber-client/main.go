// Sends each line of standard input as an event, with Elastic's own Lumberjack client, and prints
// the running count of acknowledged events. It sends a window again until it is acknowledged.
package main

import (
	"bufio"
	"crypto/tls"
	"crypto/x509"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"os"
	"time"

	lumber "github.com/elastic/go-lumber/client/v2"
)

var (
	address = flag.String("address", "127.0.0.1:5044", "where to send")
	window  = flag.Int("window", 500, "events per window")
	level   = flag.Int("level", 3, "compression level")
	timeout = flag.Duration("timeout", 30*time.Second, "how long to wait for an acknowledgement or a keep-alive")
	retries = flag.Int("retries", 0, "how many failures to bear")
	ca      = flag.String("ca", "", "PEM text of the CA, which turns TLS on")
)

func dial(network, address string) (net.Conn, error) {
	if *ca == "" {
		return net.Dial(network, address)
	}
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM([]byte(*ca))
	return tls.Dial(network, address, &tls.Config{RootCAs: roots})
}

var client *lumber.SyncClient

func sendOnce(events []interface{}) (err error) {
	if client == nil {
		client, err = lumber.SyncDialWith(dial, *address, lumber.CompressionLevel(*level), lumber.Timeout(*timeout))
		if err != nil {
			return err
		}
	}
	if _, err = client.Send(events); err != nil {
		client.Close()
		client = nil
	}
	return err
}

func main() {
	flag.Parse()
	var events []interface{}
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		events = append(events, json.RawMessage(lines.Text()))
	}
	for sent := 0; sent < len(events); {
		end := sent + *window
		if end > len(events) {
			end = len(events)
		}
		err := sendOnce(events[sent:end])
		if err == nil {
			sent = end
			fmt.Println(sent)
			continue
		}
		if *retries--; *retries < 0 {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		time.Sleep(50 * time.Millisecond)
	}
}
