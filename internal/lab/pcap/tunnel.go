package pcap

import (
	"bufio"
	"bytes"
	"encoding/base64"
	"net/http"

	"genlock/internal/ingest/rtsp"
)

// A tunnel carries RTSP in two HTTP connections that have the same cookie. Replies and media answer a GET, and
// requests go in base64 as the body of a POST.

// openTunnel takes the HTTP request that data starts with, if it has one, and returns the rest. It reports whether more
// of that request is needed.
func (c *connection) openTunnel(data []byte) (rest []byte, incomplete bool) {
	if !bytes.HasPrefix(data, []byte("GET ")) && !bytes.HasPrefix(data, []byte("POST ")) {
		return data, false
	}
	_, rest, whole := bytes.Cut(data, []byte("\r\n\r\n"))
	if !whole {
		return data, len(data) < rtsp.MaxMessageSize
	}
	request, err := http.ReadRequest(bufio.NewReader(bytes.NewReader(data)))
	if err != nil {
		return rest, false
	}
	switch cookie := request.Header.Get("X-Sessioncookie"); {
	case cookie == "":
	case request.Method == http.MethodPost:
		c.postsTo = c.tunnels[cookie]
	case len(c.tunnels) < maxFlows:
		c.tunnels[cookie], c.cookie = c, cookie
	}
	return rest, false
}

// post passes the requests in a POST's body to the connection that has their replies, and returns what is left over.
func (c *connection) post(text []byte, f flow) []byte {
	// Each request is padded, so the body is not one text in base64.
	const group = 4
	for text = bytes.Join(bytes.Fields(text), nil); len(text) >= group; text = text[group:] {
		c.posted, _ = base64.StdEncoding.AppendDecode(c.posted, text[:group]) // the framer skips what is spoilt
	}
	c.posted = append(c.posted[:0], c.postsTo.read(c.posted, f)...)
	return text
}
