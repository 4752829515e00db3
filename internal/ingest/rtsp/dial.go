package rtsp

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"net"
	"net/url"
	"strings"

	"genlock/internal/sock"
)

// stampedConn sends the reads of TLS, too, through the timestamping reader.
type stampedConn struct {
	net.Conn
	reader *sock.Reader
}

func (c stampedConn) Read(p []byte) (int, error) { return c.reader.Read(p) }

// endpoint is where a camera listens.
type endpoint struct {
	host, hostPort string
	secure         bool
	options        *Options
}

func dial(ctx context.Context, options *Options) (*conn, error) {
	origin, path := splitURL(options.URL)
	u, err := url.Parse(origin)
	if err != nil || u.Hostname() == "" {
		return nil, errors.New("the address is not an rtsp:// or rtsps:// URL")
	}
	e := endpoint{host: u.Hostname(), secure: strings.EqualFold(u.Scheme, "rtsps"), options: options}
	e.hostPort = net.JoinHostPort(e.host, cmp.Or(u.Port(), e.usualPort()))

	ctx, cancel := context.WithTimeout(ctx, min(ConnectWait, options.limits.reply))
	defer cancel()
	c := &conn{buf: make([]byte, firstBuffer), options: options}
	if options.Route == HTTP {
		c.Conn, c.reader, err = openTunnel(ctx, e, cmp.Or(path, "/"))
	} else {
		c.Conn, c.reader, err = e.connect(ctx)
	}
	return c, err
}

func (e endpoint) usualPort() string {
	switch tunnelled := e.options.Route == HTTP; {
	case tunnelled && e.secure:
		return "443"
	case tunnelled:
		return "80"
	case e.secure:
		return "322"
	default:
		return "554"
	}
}

func (e endpoint) connect(ctx context.Context) (net.Conn, *sock.Reader, error) {
	tcp, err := new(net.Dialer).DialContext(ctx, "tcp", e.hostPort)
	if err != nil {
		return nil, nil, e.options.Explain(e.hostPort, err)
	}
	reader, err := sock.NewReader(tcp.(*net.TCPConn))
	if err != nil {
		return nil, nil, errors.Join(err, tcp.Close())
	}
	if !e.secure {
		return stampedConn{tcp, reader}, reader, nil
	}
	client := tls.Client(stampedConn{tcp, reader}, e.options.TLS.Config(e.host))
	if err := client.HandshakeContext(ctx); err != nil {
		_ = tcp.Close()
		return nil, nil, e.options.ExplainTLS(e.hostPort, err)
	}
	return client, reader, nil
}
