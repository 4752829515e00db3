package rtsp

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"
)

func TestMD5IsTriedOnceWhenTheStrongerDigestIsRefused(t *testing.T) {
	g, strong := &guard{scheme: "Digest", password: "right"}, new(atomic.Int64)
	address := serve(t, streaming(func(c *call) {
		if login := c.header.Get("Authorization"); c.method != "$" && !strings.Contains(login, "algorithm=MD5") {
			strong.Add(int64(strings.Count(login, "SHA-256")))
			offer := `WWW-Authenticate: Digest realm="a, b", nonce="n0", algorithm=`
			c.reply(401, "", offer+"SHA-256", offer+"MD5", `WWW-Authenticate: Basic realm="a"`)
		} else {
			g.check(c)
		}
	}))
	options := Options{URL: address, Username: "admin", Password: "right", Quirks: &Quirks{}}
	wantStamps(t, options, 2)
	if wantStamps(t, options, 2); strong.Load() != 1 {
		t.Errorf("two sessions have spent %d logins on SHA-256", strong.Load())
	}
}

func TestTheSessionsControlMayBeTheBaseOfTheTracks(t *testing.T) {
	wantStamps(t, Options{URL: serve(t, streaming(func(c *call) {
		if c.method == "DESCRIBE" {
			c.reply(200, "a=control:rtsp://camera.example/session\r\n"+twoTracks)
		} else if c.method == "SETUP" && !strings.Contains(c.url, "/session/") {
			c.reply(404, "")
		}
	}))}, 2)
}

func TestRepliesOfAnOddFormAreRead(t *testing.T) {
	for name, head := range map[string]string{
		"a CSeq that never changes":   "RTSP/1.0 200 OK\r\nCSeq: 0\r\nContent-Length: %d\r\n\r\n",
		"an interim reply":            "RTSP/1.0 100 Continue\r\n\r\nRTSP/1.0 200 OK\r\nContent-Length: %d\r\n\r\n",
		"tabs, and text after digits": "RTSP/1.0\t200OK\ncontent-length:%d bytes\n\n",
	} {
		t.Run(name, func(t *testing.T) {
			limits := quick()
			limits.mismatch = 10 * time.Millisecond
			wantStamps(t, Options{limits: limits, URL: serve(t, streaming(on("DESCRIBE", func(c *call) {
				c.answered = true
				c.write(fmt.Sprintf(head, len(twoTracks)) + twoTracks)
			})))}, 2)
		})
	}
}

func TestOnlySomeRefusalsMeanNotNow(t *testing.T) {
	for status, want := range map[int]bool{404: true, 503: true, 403: false, 401: false} {
		_, err := watch(t, Options{URL: serve(t, on("DESCRIBE", func(c *call) { c.reply(status, "") }))}, anyFrame)
		if errors.Is(err, ErrNotNow) != want {
			t.Errorf("%d gives %v", status, err)
		}
	}
}
