package rtsp

import (
	"bytes"
	"fmt"
	"net/textproto"
	"strings"

	"genlock/internal/ingest/sdp"
)

// maxHeaderSize is the most that the lines of a message may take.
const maxHeaderSize = 16 << 10

// replyStart begins every reply.
const replyStart = "RTSP/1."

// MaxMessageSize is the most that a Framer needs to see at once.
const MaxMessageSize = maxHeaderSize + sdp.MaxSize

// Message is an RTSP request or reply.
type Message struct {
	// Method and URL are set for a request, and Status for a reply.
	Method, URL string
	Status      int
	Header      textproto.MIMEHeader
	Body        []byte
}

// Item is one thing on an RTSP connection: a message, a packet interleaved on a
// channel (RFC 2326, section 10.12), or neither, for bytes that were skipped.
type Item struct {
	Message *Message
	Channel int
	Packet  []byte
}

func isText(line []byte) bool {
	return !bytes.ContainsFunc(line, func(r rune) bool {
		return r < ' ' && r != '\r' && r != '\t' || r == '$' && !bytes.Contains(line, []byte("://"))
	})
}

func isStartLine(line []byte) bool {
	line = bytes.TrimSpace(line)
	return bytes.HasPrefix(line, []byte("RTSP/")) || bytes.HasPrefix(line, []byte("HTTP/")) ||
		bytes.HasSuffix(line, []byte(" RTSP/1.0"))
}

func nextMessage(data []byte) (Item, int, error) {
	m := &Message{Header: textproto.MIMEHeader{}}
	size := 0
	var values []string // of the header being read
	for first := true; ; first = false {
		raw, _, complete := bytes.Cut(data[size:], []byte("\n"))
		size += len(raw) + 1
		if size > maxHeaderSize {
			return Item{}, 0, fmt.Errorf("an RTSP header is larger than %d KiB", maxHeaderSize>>10)
		}
		if !complete {
			return Item{}, 0, nil
		}
		line := strings.TrimSpace(string(raw))
		if line == "" {
			break
		}
		switch key, value, ok := strings.Cut(line, ":"); {
		case first:
			m.readStartLine(line)
		case values != nil && (raw[0] == ' ' || raw[0] == '\t') && (!ok || strings.ContainsAny(key, "=\";,")):
			// A folded header (RFC 2326, section 4), and not just an indented one.
			values[len(values)-1] += " " + line
		case ok:
			key = strings.TrimSpace(key)
			m.Header.Add(key, strings.TrimSpace(value))
			values = m.Header.Values(key)
		}
	}
	if m.Status == statusHTTP {
		return Item{Message: m}, size, nil // its page, of any size, is of no use
	}
	length := sdp.LeadingNumber(m.Header.Get("Content-Length"))
	if length > sdp.MaxSize {
		return Item{}, 0, fmt.Errorf("a reply of %d bytes is larger than the %d KiB allowed for an SDP", length,
			sdp.MaxSize>>10)
	}
	end := size + int(length)
	if len(data) < end {
		return Item{}, 0, nil
	}
	m.Body = bytes.Clone(data[size:end])
	return Item{Message: m}, end, nil
}

func (m *Message) readStartLine(line string) {
	first, rest, _ := strings.Cut(strings.ReplaceAll(line, "\t", " "), " ")
	second, _, _ := strings.Cut(strings.TrimSpace(rest), " ")
	switch {
	case strings.HasPrefix(first, "HTTP/"):
		m.Status = statusHTTP
	case strings.HasPrefix(first, "RTSP/"):
		m.Status = int(sdp.LeadingNumber(second))
	default:
		m.Method, m.URL = first, second
	}
}
