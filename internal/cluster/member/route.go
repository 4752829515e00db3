package member

import (
	"context"
	"crypto/tls"
	"net"
	"net/netip"
	"net/url"
	"os"
	"time"
)

func hostsOf(c *Settings) (hosts []string) {
	for _, endpoint := range c.Etcd {
		u, _ := url.Parse(endpoint) // the config has been validated
		hosts = append(hosts, u.Host)
	}
	return hosts
}

// probe returns why none of etcd's members can be connected to, or nil if one can.
func probe(ctx context.Context, c *Settings) error {
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	secure, err := TLS(c)
	if err != nil {
		return err
	}
	results := make(chan error, len(c.Etcd))
	for _, host := range hostsOf(c) {
		go func() { results <- connect(ctx, host, secure) }()
	}
	for range c.Etcd {
		if err = <-results; err == nil {
			break
		}
	}
	return err
}

func connect(ctx context.Context, host string, secure *tls.Config) error {
	dial := (&net.Dialer{}).DialContext
	if secure != nil {
		dial = (&tls.Dialer{Config: secure}).DialContext
	}
	conn, err := dial(ctx, "tcp", host)
	if err != nil {
		return err
	}
	defer func() { _ = conn.Close() }()
	// In TLS 1.3, a server refuses a client's certificate only after the handshake.
	_ = conn.SetReadDeadline(time.Now().Add(200 * time.Millisecond))
	if _, err := conn.Read(make([]byte, 1)); secure != nil && !os.IsTimeout(err) {
		return err
	}
	return nil
}

// OwnAddress returns the address from which this machine reaches etcd. It prefers one that is not loopback, and sends
// nothing to etcd.
func OwnAddress(ctx context.Context, c *Settings) (own netip.Addr, err error) {
	for _, host := range hostsOf(c) {
		var conn net.Conn
		if conn, err = (&net.Dialer{Timeout: time.Second}).DialContext(ctx, "udp", host); err != nil {
			continue
		}
		own = conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
		_ = conn.Close()
		if !own.IsLoopback() {
			break
		}
	}
	if own.IsValid() {
		return own, nil
	}
	return own, err
}
