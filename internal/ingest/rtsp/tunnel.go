package rtsp

import (
	"bufio"
	"bytes"
	"context"
	"crypto/rand"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"time"

	"genlock/internal/sock"
)

// tunnel carries RTSP through a web server, as QuickTime introduced and ONVIF requires.
// Replies and packets are the endless answer to a GET. Requests are the endless body of a
// POST, in base64. A cookie ties the two connections together.
type tunnel struct {
	net.Conn
	post net.Conn

	endpoint     endpoint
	path, cookie string
	auth         Authenticator
}

func openTunnel(ctx context.Context, e endpoint, path string) (net.Conn, *sock.Reader, error) {
	t := &tunnel{endpoint: e, path: path, cookie: rand.Text()}
	t.auth = Authenticator{Username: e.options.Username, Password: e.options.Password}
	reader, status, header, err := t.get(ctx)
	if err == nil && status == http.StatusUnauthorized && t.auth.accept(header) {
		_ = t.Conn.Close()
		reader, status, _, err = t.get(ctx)
	}
	if err != nil {
		return nil, nil, err
	}
	switch status {
	case http.StatusOK:
		err = t.openPost(ctx)
	case http.StatusUnauthorized, http.StatusForbidden, http.StatusServiceUnavailable:
		err = &refusal{method: "GET", status: status, loggedIn: t.auth.hasCredentials()}
	default:
		err = fmt.Errorf("the camera has no RTSP tunnel at this port and path (HTTP status %d)", status)
	}
	if err != nil {
		_ = t.Conn.Close()
		return nil, nil, err
	}
	return t, reader, nil
}

func (t *tunnel) request(ctx context.Context, method string, headers ...string) (net.Conn, *sock.Reader, error) {
	c, reader, err := t.endpoint.connect(ctx)
	if err != nil {
		return nil, nil, err
	}
	headers = append(headers, "Host", t.endpoint.hostPort, "x-sessioncookie", t.cookie, "Pragma", "no-cache",
		"Cache-Control", "no-cache", "Authorization", t.auth.Authorization(method, t.path))
	text := requestText(method, t.path, "HTTP/1.0", headers)
	t.endpoint.options.witness(text)
	if _, err := c.Write(text); err != nil {
		_ = c.Close()
		return nil, nil, connectionError(err)
	}
	return c, reader, nil
}

func (t *tunnel) get(ctx context.Context) (_ *sock.Reader, status int, _ http.Header, _ error) {
	c, reader, err := t.request(ctx, "GET", "Accept", "application/x-rtsp-tunnelled")
	if err != nil {
		return nil, 0, nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = c.SetReadDeadline(time.Now()) })()
	// A byte at a time, since what follows the header is not the web server's.
	var head []byte
	for b := []byte{0}; err == nil && len(head) < maxHeaderSize && !endsHeader(head); head = append(head, b[0]) {
		_, err = io.ReadFull(c, b)
	}
	t.endpoint.options.witness(head)
	var reply *http.Response
	if err == nil {
		reply, err = http.ReadResponse(bufio.NewReader(bytes.NewReader(head)), nil)
	}
	if err == nil {
		_ = reply.Body.Close() // it is empty, since only the header was read
		t.Conn = c
		return reader, reply.StatusCode, reply.Header, nil
	}
	_ = c.Close()
	if ctx.Err() != nil {
		return nil, 0, nil, t.endpoint.options.Explain(t.endpoint.hostPort, ctx.Err())
	}
	return nil, 0, nil, errors.New("no web server answered; for the tunnel, give the camera's HTTP port in the URL")
}

func endsHeader(head []byte) bool {
	return bytes.HasSuffix(head, []byte("\n\r\n")) || bytes.HasSuffix(head, []byte("\n\n"))
}

func (t *tunnel) openPost(ctx context.Context) error {
	// Servers ignore the length, which is only there to keep proxies waiting.
	post, _, err := t.request(ctx, "POST", "Content-Type", "application/x-rtsp-tunnelled", "Content-Length", "32767")
	if err == nil {
		t.post = post
	}
	return err
}

// Write opens a new POST if the server has closed the last, as it may.
func (t *tunnel) Write(data []byte) (int, error) {
	text := base64.StdEncoding.AppendEncode(nil, data)
	_, err := t.post.Write(text)
	if errors.Is(connectionError(err), errClosed) {
		_ = t.post.Close()
		ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
		defer cancel()
		err = t.openPost(ctx)
		if err == nil {
			_, err = t.post.Write(text)
		}
	}
	return len(data), err
}

func (t *tunnel) SetWriteDeadline(at time.Time) error { return t.post.SetWriteDeadline(at) }

func (t *tunnel) Close() error { return errors.Join(t.post.Close(), t.Conn.Close()) }
