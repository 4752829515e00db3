package rtsp

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"fmt"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
)

func TestRequests(t *testing.T) {
	requests := make(chan string, 100)
	address := serve(t, streaming(func(c *call) {
		if c.method != "$" && c.method != "OPTIONS" {
			_, path := splitURL(c.url)
			requests <- fmt.Sprint(c.method, " ", path, " ", c.header.Get("Session"))
		}
		if c.method == "SETUP" {
			c.reply(200, "", "Session: "+c.url[len(c.url)-5:]+";timeout=60")
		}
	}))
	var trips []time.Duration
	began := time.Now()
	_, err := watch(t, Options{URL: address + " 1",
		RoundTrip: func(d time.Duration, _ model.UST) { trips = append(trips, d) }}, anyFrame)
	wantError(t, err, "")
	if len(trips) < 5 || slices.Max(trips) > time.Since(began) || slices.Max(trips) <= 0 {
		t.Errorf("round trips are %v", trips)
	}
	for _, want := range []string{"DESCRIBE /live%201 ", "SETUP /live%201/video ", "SETUP /live%201/audio video",
		"PLAY /live%201 audio", "TEARDOWN /live%201 audio"} {
		select {
		case got := <-requests:
			if got != want {
				t.Errorf("got %q, want %q", got, want)
			}
		case <-time.After(patience):
			t.Fatalf("no %s", want)
		}
	}
}

func TestFailures(t *testing.T) {
	status := func(code int) script { return func(c *call) { c.reply(code, "") } }
	raw := func(text string) script { return func(c *call) { c.answered = true; c.write(text) } }
	for name, c := range map[string]struct {
		method string
		script script
		want   string
	}{
		"OPTIONS refused": {"OPTIONS", status(501), ""},
		"no such path":    {"DESCRIBE", status(404), "no stream at this path (404"},
		"no transport":    {"SETUP", status(461), "try another of tcp, udp and multicast"},
		"UDP only":        {"SETUP", func(c *call) { c.reply(200, "", "Transport: RTP/AVP;server_port=2-3") }, "UDP only"},
		"busy":            {"PLAY", status(453), "too many viewers"},
		"a hang-up":       {"DESCRIBE", func(c *call) { _ = c.Close() }, "closed the connection"},
		"a web server":    {"OPTIONS", raw("HTTP/1.1 400 Bad\r\nContent-Length: 900000\r\n\r\n"), "a web server answered"},
		"an empty SDP":    {"DESCRIBE", status(200), "no media"},
		"the largest SDP": {"DESCRIBE",
			func(c *call) { c.reply(200, twoTracks+strings.Repeat("x", sdp.MaxSize-len(twoTracks))) }, ""},
		"a larger SDP": {"DESCRIBE", raw(okLine + "Content-Length: 65537\r\n\r\n"), "larger than the 64 KiB"},
		"an absurd SDP": {"DESCRIBE", raw(okLine + "Content-Length: 99999999999999999999\r\n\r\n"),
			"larger than the 64 KiB"},
		"endless headers": {"DESCRIBE", raw(okLine + strings.Repeat("X: y\r\n", 5000)), "larger than 16 KiB"},
		"an endless frame": {"PLAY", func(c *call) {
			c.reply(200, "")
			for n := range uint32(depay.MaxFrameSize/60000 + 1) {
				c.send(0, append(words(0x80600000|n, 0, 1, 0x65080101), make([]byte, 60000)...))
			}
		}, "frame is larger than 16 MiB"},
	} {
		t.Run(name, func(t *testing.T) {
			address := serve(t, streaming(func(call *call) {
				if call.method == c.method {
					c.script(call)
				}
			}))
			// The camera quotes the URL in its reason.
			_, err := watch(t, Options{URL: address + "?password=secret"}, anyFrame)
			wantError(t, err, c.want)
			if strings.Contains(fmt.Sprint(err), "secret") {
				t.Error(err)
			}
		})
	}
	t.Run("no answer", func(t *testing.T) {
		l := quick()
		l.reply = 500 * time.Millisecond
		_, err := watch(t, Options{URL: serve(t, raw("")), limits: l}, nil)
		wantError(t, err, "within 500ms")
	})
	t.Run("cancelled while waiting", func(t *testing.T) {
		ctx, cancel := context.WithCancel(t.Context())
		began := time.Now()
		_, err := Dial(ctx, Options{URL: serve(t, func(c *call) { c.answered = true; cancel() }), limits: quick()})
		wantError(t, err, "canceled")
		if time.Since(began) > patience/2 {
			t.Error("it waited on")
		}
	})
}

func TestTLS(t *testing.T) {
	donor := httptest.NewTLSServer(nil)
	donor.Close()
	fingerprint := fmt.Sprintf("%x", sha256.Sum256(donor.Certificate().Raw))
	address := "rtsps://" + serveOn(t, tls.NewListener(listen(t), donor.TLS), streaming(func(*call) {}))
	for name, c := range map[string]struct{ given, want string }{
		"plays with the right fingerprint": {fingerprint, ""},
		"refuses another":                  {"00", "is not the one given"},
		"names the one to trust":           {"", "tls_fingerprint = '" + fingerprint},
	} {
		t.Run(name, func(t *testing.T) {
			_, err := watch(t, Options{URL: address, TLS: camtls.Policy{Fingerprint: c.given}}, anyFrame)
			wantError(t, err, c.want)
		})
	}
}
