package rtsp

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strings"
	"time"

	"genlock/internal/clock"
	"genlock/internal/hostclock"
	"genlock/internal/sock"
)

// conn is an RTSP connection. One goroutine reads it, and one at a time writes.
type conn struct {
	net.Conn
	reader *sock.Reader

	buf        []byte
	start, end int
	sequence   int
}

// stampedConn sends the reads of TLS, too, through the timestamping reader.
type stampedConn struct {
	net.Conn
	reader *sock.Reader
}

func (c stampedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

func dial(ctx context.Context, address, fingerprint string, timeout time.Duration) (*conn, error) {
	origin, _ := splitURL(address)
	u, err := url.Parse(origin)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("the address is not an rtsp:// or rtsps:// URL")
	}
	secure, port := strings.EqualFold(u.Scheme, "rtsps"), u.Port()
	if port == "" {
		if port = "554"; secure {
			port = "322"
		}
	}
	hostPort := net.JoinHostPort(u.Hostname(), port)

	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", hostPort)
	if err != nil {
		return nil, dialError(hostPort, timeout, err)
	}
	reader, err := sock.NewReader(tcp.(*net.TCPConn))
	if err != nil {
		return nil, errors.Join(err, tcp.Close())
	}
	c := &conn{Conn: stampedConn{tcp, reader}, reader: reader, buf: make([]byte, 128<<10)}
	if secure {
		client := tls.Client(c.Conn, tlsConfig(u.Hostname(), fingerprint))
		if err := client.HandshakeContext(ctx); err != nil {
			_ = tcp.Close()
			return nil, dialError(hostPort, timeout, err)
		}
		c.Conn = client
	}
	return c, nil
}

// tlsConfig does its own verification, so that a refusal can name the
// fingerprint to trust. Nearly every camera signs its own certificate.
func tlsConfig(host, fingerprint string) *tls.Config {
	verify := func(state tls.ConnectionState) error {
		leaf := state.PeerCertificates[0]
		sum := sha256.Sum256(leaf.Raw)
		got := hex.EncodeToString(sum[:])
		if fingerprint != "" {
			if got != fingerprint {
				return fmt.Errorf("its certificate has the fingerprint %s, which is not tls_fingerprint", got)
			}
			return nil
		}
		intermediates := x509.NewCertPool()
		for _, cert := range state.PeerCertificates[1:] {
			intermediates.AddCert(cert)
		}
		if _, err := leaf.Verify(x509.VerifyOptions{DNSName: host, Intermediates: intermediates}); err != nil {
			return fmt.Errorf("%w; to trust this certificate, set tls_fingerprint = '%s'", err, got)
		}
		return nil
	}
	return &tls.Config{ServerName: host, InsecureSkipVerify: true, VerifyConnection: verify}
}

// next returns the next message or packet, valid until the following call.
func (c *conn) next() (Item, clock.UST, error) {
	for {
		item, size, err := Next(c.buf[c.start:c.end])
		c.start += size
		if err != nil || item.Message != nil || item.Packet != nil {
			return item, c.reader.Arrival, err
		}
		if size > 0 {
			continue
		}
		c.start, c.end = 0, copy(c.buf, c.buf[c.start:c.end])
		n, err := c.Read(c.buf[c.end:])
		if c.end += n; n == 0 && err != nil {
			return Item{}, 0, connectionError(err)
		}
	}
}

// request is one that has been sent.
type request struct {
	method   string
	sequence int
	sent     clock.UST
}

// send writes a request. Headers are name and value in turn; empty ones are
// left out.
func (c *conn) send(method, address string, headers ...string) (request, error) {
	c.sequence++
	// Values come from the camera and the user; none may start a line of its own.
	oneLine := strings.NewReplacer("\r", "", "\n", "")
	text := fmt.Appendf(nil, "%s %s RTSP/1.0\r\nCSeq: %d\r\nUser-Agent: genlock\r\n", method, oneLine.Replace(address), c.sequence)
	for i := 0; i < len(headers); i += 2 {
		if headers[i+1] != "" {
			text = fmt.Appendf(text, "%s: %s\r\n", headers[i], oneLine.Replace(headers[i+1]))
		}
	}
	r := request{method: method, sequence: c.sequence, sent: hostclock.Now()}
	return r, c.write(append(text, "\r\n"...))
}

func (c *conn) write(data []byte) error {
	const writeTimeout = 2 * time.Second
	if err := c.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	_, err := c.Write(data)
	return connectionError(err)
}
