package reference

import (
	"context"
	"fmt"
	"net"
	"net/netip"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/sock"
)

// Server answers followers. It keeps nothing about them.
type Server struct {
	conn   *net.UDPConn
	secret string
	wallAt func(model.UST) model.Wall
}

// Listen opens the port. wallAt is the clock to serve.
func Listen(address, secret string, wallAt func(model.UST) model.Wall) (*Server, error) {
	conn, err := net.ListenPacket("udp", address)
	if err != nil {
		return nil, fmt.Errorf("[time] listen: %w", err)
	}
	return &Server{conn: conn.(*net.UDPConn), secret: secret, wallAt: wallAt}, nil
}

// Addr is the address listened on.
func (s *Server) Addr() net.Addr { return s.conn.LocalAddr() }

// Close frees the port of a server that will not be run.
func (s *Server) Close() { _ = s.conn.Close() }

// Run answers until the context ends, and then closes the port. It is silent to
// anyone who lacks the secret.
func (s *Server) Run(ctx context.Context) {
	defer context.AfterFunc(ctx, s.Close)()
	_ = sock.Serve(s.conn, func(data []byte, from netip.AddrPort, arrival model.UST) error {
		if m, ok := open(s.secret, data); ok && (m.kind == kindAsk || m.kind == kindSecond) {
			answer := message{kind: m.kind + 1, nonce: m.nonce, received: s.wallAt(arrival), sent: s.wallAt(host.Now())}
			_, _ = s.conn.WriteToUDPAddrPort(answer.seal(s.secret), from)
		}
		return nil
	})
}
