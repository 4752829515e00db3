package rtsp

import (
	"slices"
	"strings"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"genlock/internal/clock"
)

// probes is the number of early requests that serve to measure the round trip.
const probes = 4

// keepalive takes turns among the methods that the camera has not refused.
// Cameras differ in which one renews a session, and some advertise one that
// they then refuse.
type keepalive struct {
	methods []string
	sent    int
	due     clock.UST
	pending *request
	// proven is set once GET_PARAMETER has been answered at all.
	proven bool
}

func newKeepalive(public string, quirks *Quirks) keepalive {
	k := keepalive{methods: []string{"OPTIONS"}}
	if strings.Contains(strings.ToUpper(public), "GET_PARAMETER") && !quirks.hangsUpOnGetParameter.Load() {
		k.methods = append(k.methods, "GET_PARAMETER")
	}
	return k
}

func (k *keepalive) giveUp(method string) {
	k.methods = slices.DeleteFunc(k.methods, func(m string) bool { return m == method })
	if len(k.methods) == 0 {
		// Even a refused request renews the session on many cameras.
		k.methods = []string{map[bool]string{true: "OPTIONS", false: "SET_PARAMETER"}[method == "SET_PARAMETER"]}
	}
}

func (s *Session) keepAlive(now clock.UST) error {
	k := &s.keepalive
	if now < k.due {
		return nil
	}
	interval := min(s.timeout/5, 20*time.Second)
	method := k.methods[k.sent%len(k.methods)]
	if k.sent < probes {
		if k.pending != nil && now.Sub(k.pending.sent) < interval {
			return nil
		}
		interval, method = min(interval, tick), k.methods[0]
	}
	sent, err := s.send(method, s.aggregateURL())
	k.pending, k.due = &sent, now.Add(interval)
	k.sent++
	return err
}

// reply handles a message that comes while playing.
func (s *Session) reply(m *Message, arrival clock.UST) error {
	k := &s.keepalive
	if m.Method != "" {
		// A request from the camera: it asks whether we are still here.
		return s.conn.write([]byte("RTSP/1.0 200 OK\r\nCSeq: " + strings.Trim(m.Header.Get("CSeq"), "\r") + "\r\n\r\n"))
	}
	if k.pending == nil || !s.answers(m, *k.pending, arrival) {
		return nil
	}
	method := k.pending.method
	k.pending, k.proven = nil, k.proven || method == "GET_PARAMETER"
	// A stale nonce comes with a new challenge, for the next request to use.
	if m.Status/100 != 2 && !s.challenged(m) && m.Status != int(base.StatusServiceUnavailable) {
		k.giveUp(method)
	}
	return nil
}

// noteHangUp remembers a camera that closes the connection on GET_PARAMETER.
func (s *Session) noteHangUp() {
	if k := &s.keepalive; k.pending != nil && k.pending.method == "GET_PARAMETER" && !k.proven {
		s.options.Quirks.hangsUpOnGetParameter.Store(true)
	}
}
