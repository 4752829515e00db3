package reference

import (
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net"
	"os"
	"sync"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/sock"
	"genlock/internal/wait"
)

const (
	interval = 5 * time.Second
	// The first exchanges come quickly, while the first frames are being held.
	openingExchanges = 8
	openingInterval  = 100 * time.Millisecond
	answerWait       = time.Second
	// missesToReport is how many exchanges in a row must fail to be worth a line.
	missesToReport = 3
)

// Client follows a reference. It is safe for concurrent use.
type Client struct {
	address, secret string

	mu       sync.Mutex
	follower model.Follower
	answered int
}

// NewClient returns a client that knows nothing until it runs.
func NewClient(address, secret string) *Client { return &Client{address: address, secret: secret} }

// Reading returns the reference's time at now, once the opening exchanges are done.
func (c *Client) Reading(now model.UST) (model.Reading, bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	r, ok := c.follower.Reading(now)
	return r, ok && c.answered >= openingExchanges
}

// Run exchanges times until the context ends.
func (c *Client) Run(ctx context.Context, log *slog.Logger) {
	for misses := 0; ; {
		e, err := c.exchange(ctx)
		pause := interval
		c.mu.Lock()
		if err == nil {
			c.follower.Add(e)
			c.answered++
		}
		if c.answered < openingExchanges && misses < missesToReport {
			pause = openingInterval
		}
		c.mu.Unlock()

		switch {
		case ctx.Err() != nil:
			return
		case err != nil:
			misses++
			if misses == missesToReport {
				log.Warn("the time reference does not answer; check its [time] listen and secret", "reference", c.address, "cause",
					err)
			}
		case misses >= missesToReport:
			log.Info("the time reference answers", "reference", c.address)
			fallthrough
		default:
			misses = 0
		}
		if !wait.Sleep(ctx, pause) {
			return
		}
	}
}

// exchange uses a new socket each time, so that the name is looked up afresh.
func (c *Client) exchange(ctx context.Context) (e model.Exchange, err error) {
	conn, err := (&net.Dialer{Timeout: interval}).DialContext(ctx, "udp", c.address)
	if err != nil {
		return e, err
	}
	defer func() { _ = conn.Close() }()
	reader, err := sock.NewReader(conn.(*net.UDPConn))
	if err != nil {
		return e, err
	}
	var nonce [nonceSize]byte
	_, _ = rand.Read(nonce[:]) // it cannot fail
	buf := make([]byte, messageSize+1)
	ask := func(question kind) (sent model.UST, answer message, err error) {
		data := message{kind: question, nonce: nonce}.seal(c.secret)
		err = conn.SetDeadline(time.Now().Add(answerWait))
		sent = host.Now()
		if err == nil {
			_, err = conn.Write(data)
		}
		for ok := false; err == nil && (!ok || answer.kind != question+1 || answer.nonce != nonce); {
			var n int
			n, _, err = reader.ReadFrom(buf)
			answer, ok = open(c.secret, buf[:n])
		}
		if os.IsTimeout(err) {
			err = errors.New("no answer")
		}
		return sent, answer, err
	}

	_, first, err := ask(kindAsk)
	if err != nil {
		return e, err
	}
	e.A1, e.B1 = first.sent, reader.Arrival
	sent, third, err := ask(kindSecond)
	e.B2, e.A2, e.A3, e.B3 = sent, third.received, third.sent, reader.Arrival
	return e, err
}
