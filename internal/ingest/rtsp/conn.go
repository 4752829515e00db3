package rtsp

import (
	"bytes"
	"crypto/tls"
	"fmt"
	"net"
	"strconv"
	"strings"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/media/drops"
	"genlock/internal/sock"
)

const writeTimeout = 2 * time.Second

// conn is an RTSP connection. One goroutine reads it, and one at a time writes.
type conn struct {
	net.Conn
	reader  *sock.Reader
	options *Options
	framer  Framer

	buf        []byte
	start, end int
	sequence   int
	// answered is set by the first reply, and playing by that to PLAY.
	answered, playing bool
}

func (c *conn) isTLS() bool {
	inner := c.Conn
	if t, ok := inner.(*tunnel); ok {
		inner = t.Conn
	}
	_, ok := inner.(*tls.Conn)
	return ok
}

// A connection's buffer doubles when an item needs it. Few cameras send any that are larger than a network's packet.
const firstBuffer, largestBuffer = 16 << 10, 128 << 10

// next returns the next message or packet, valid until the following call.
func (c *conn) next() (Item, model.UST, error) {
	for {
		data := c.buf[c.start:c.end]
		item, size, err := c.framer.Next(data)
		if err != nil && c.playing {
			// No reply to a keepalive is so large. It is garbage that starts as one does.
			size, err = 1, nil
		}
		c.start += size
		if item.Message != nil {
			c.options.witness(data[:size])
		}
		if err != nil || item.Message != nil || item.Packet != nil {
			return item, c.reader.Arrival, err
		}
		c.options.Log.Drop(drops.StrayBytes, len(bytes.Trim(data[:size], "\r\n")))
		if size > 0 {
			continue
		}
		c.start, c.end = 0, copy(c.buf, c.buf[c.start:c.end])
		if c.end == len(c.buf) && c.end < largestBuffer {
			c.buf = append(c.buf, make([]byte, len(c.buf))...)
		}
		n, err := c.Read(c.buf[c.end:])
		c.end += n
		if n == 0 && err != nil {
			return Item{}, 0, connectionError(err)
		}
	}
}

// request is one that has been sent.
type request struct {
	method   string
	sequence int
	sent     model.UST
}

// send writes a request. Headers are name and value in turn; empty ones are
// left out.
func (c *conn) send(method, address string, headers ...string) (request, error) {
	c.sequence++
	text := requestText(method, address, "RTSP/1.0", append([]string{"CSeq", strconv.Itoa(c.sequence)}, headers...))
	c.options.witness(text)
	r := request{method: method, sequence: c.sequence, sent: host.Now()}
	return r, c.write(text)
}

func requestText(method, address, version string, headers []string) []byte {
	// Values come from the camera and the user; none may start a line of its own.
	oneLine := strings.NewReplacer("\r", "", "\n", "")
	text := fmt.Appendf(nil, "%s %s %s\r\n", method, oneLine.Replace(address), version)
	for i := 0; i < len(headers); i += 2 {
		if headers[i+1] != "" {
			text = fmt.Appendf(text, "%s: %s\r\n", headers[i], oneLine.Replace(headers[i+1]))
		}
	}
	return append(text, "User-Agent: genlock\r\n\r\n"...)
}

func (c *conn) write(data []byte) error {
	if err := c.SetWriteDeadline(time.Now().Add(writeTimeout)); err != nil {
		return err
	}
	_, err := c.Write(data)
	return connectionError(err)
}
