// Package rtsp is a client for playing cameras (RFC 2326).
//
// It exists beside gortsplib because timing needs what that client hides: the
// kernel's arrival time of every packet and reply, and RTCP that fails to parse.
package rtsp

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/bluenviron/gortsplib/v5/pkg/base"

	"genlock/internal/clock"
	"genlock/internal/sdp"
)

// Options say what to play and how.
type Options struct {
	// URL holds no credentials.
	URL                string
	Username, Password string
	UDP                bool
	TLSFingerprint     string
	// Quirks, if set, carries what one session learnt to the next.
	Quirks *Quirks
	// RoundTrip, if set, is told how long each request took.
	RoundTrip func(value time.Duration, at clock.UST)
	// Batch, if set, is how long packets may wait over TCP, to be handled together.
	Batch time.Duration

	limits *limits
}

// Quirks is what a camera has shown about itself. The zero value is ready.
type Quirks struct {
	// hangsUpOn has methods for its keys.
	hangsUpOn sync.Map
}

// Session is a connection to a camera: Dial, Setup each track, Play, Close.
type Session struct {
	// Description lists the camera's tracks.
	Description *sdp.Session

	options Options
	conn    *conn
	auth    Authenticator
	base    string
	id      string
	// timeout is the shortest that the camera has named, or 0.
	timeout time.Duration
	tracks  []*track
	// early holds the start of the last packet on each channel before PLAY.
	early map[int][]byte
	// loginRefused is set while the last request failed in spite of credentials.
	loginRefused bool

	// mu serializes the goroutines of Play, and so all calls to handlers.
	mu        sync.Mutex
	keepalive keepalive
}

// Dial connects and fetches the description.
func Dial(ctx context.Context, options Options) (*Session, error) {
	if options.Quirks == nil {
		options.Quirks = &Quirks{}
	}
	if options.limits == nil {
		options.limits = &defaultLimits
	}
	const mostRedirects = 3
	for range mostRedirects + 1 {
		options.URL = strings.ReplaceAll(options.URL, " ", "%20")
		c, err := dial(ctx, options.URL, options.TLSFingerprint, options.limits.reply)
		if err != nil {
			return nil, err
		}
		s := &Session{options: options, conn: c, auth: Authenticator{Username: options.Username, Password: options.Password}}
		location, err := s.describe(ctx)
		if err == nil && location == "" {
			return s, nil
		}
		s.Close()
		if err != nil {
			return nil, err
		}
		if err := options.redirect(location); err != nil {
			return nil, err
		}
	}
	return nil, errors.New("the camera redirects without end")
}

// describe returns a location if the camera redirects.
func (s *Session) describe(ctx context.Context) (location string, err error) {
	// A refusal of OPTIONS is no reason to stop: DESCRIBE tells the cause.
	reply, err := s.exchange(ctx, "OPTIONS", s.options.URL)
	if err != nil {
		return "", err
	}
	if reply.Status == statusHTTP {
		return "", s.refusal("OPTIONS", reply)
	}
	if location := redirection(reply); location != "" {
		return location, nil
	}
	s.keepalive = newKeepalive(reply.Header.Get("Public"), s.options.Quirks)

	if reply, err = s.exchange(ctx, "DESCRIBE", s.options.URL, "Accept", "application/sdp"); err != nil {
		return "", err
	}
	if location := redirection(reply); location != "" {
		return location, nil
	}
	if err := s.refusal("DESCRIBE", reply); err != nil {
		return "", err
	}
	s.base = contentBase(s.options.URL, reply)
	s.Description, err = sdp.Parse(reply.Body)
	return "", err
}

func (s *Session) refusal(method string, reply *Message) error {
	if reply.Status/100 == 2 {
		return nil
	}
	return statusError(method, reply.Status, s.auth.Username != "" || s.auth.Password != "")
}

func (s *Session) send(method, address string, headers ...string) (request, error) {
	return s.conn.send(method, address, append(headers, "Session", s.id, "Authorization", s.auth.Authorization(method, address))...)
}

// challenged takes the challenge in a 401 reply, if there is one to answer.
func (s *Session) challenged(reply *Message) bool {
	return reply.Status == int(base.StatusUnauthorized) && s.auth.Username+s.auth.Password != "" &&
		s.auth.Challenge(reply.Header.Values("WWW-Authenticate"))
}

// exchange sends a request and waits for its reply, logging in if asked to.
func (s *Session) exchange(ctx context.Context, method, address string, headers ...string) (*Message, error) {
	// Cameras lock an account after a few failures, so none is spent twice.
	for retried := s.loginRefused; ; retried = true {
		sent, err := s.send(method, address, headers...)
		if err != nil {
			return nil, err
		}
		reply, err := s.await(ctx, sent)
		if err != nil {
			return nil, err
		}
		if s.loginRefused = s.challenged(reply); retried || !s.loginRefused {
			return reply, nil
		}
	}
}

func (s *Session) await(ctx context.Context, sent request) (*Message, error) {
	if err := s.conn.SetReadDeadline(time.Now().Add(s.options.limits.reply)); err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = s.conn.SetReadDeadline(time.Now()) })()
	for {
		item, arrival, err := s.conn.next()
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case os.IsTimeout(err):
			return nil, fmt.Errorf("the camera did not answer %s within %v", sent.method, s.options.limits.reply)
		case err != nil:
			return nil, err
		case item.Message == nil && sent.method == "PLAY":
			// Some cameras start sending before they reply.
			if err := s.interleaved(item, arrival); err != nil {
				return nil, err
			}
		case item.Message == nil:
			s.noteEarly(item)
		case s.answers(item.Message, sent, arrival):
			return item.Message, nil
		}
	}
}

// answers reports whether m is the reply to sent, and if so notes the round trip.
func (s *Session) answers(m *Message, sent request, arrival clock.UST) bool {
	sequence, err := strconv.Atoi(m.Header.Get("CSeq"))
	if m.Method != "" || err == nil && sequence != sent.sequence {
		return false
	}
	if err == nil && s.options.RoundTrip != nil {
		s.options.RoundTrip(arrival.Sub(sent.sent), arrival)
	}
	return true
}

// Close ends the session and frees its sockets.
func (s *Session) Close() {
	if s.id != "" {
		// Cameras have few session slots, and would keep this one until it times out.
		_, _ = s.send("TEARDOWN", s.aggregateURL())
	}
	_ = s.conn.Close()
	for _, t := range s.tracks {
		t.close()
	}
}

func (s *Session) aggregateURL() string { return ControlURL(s.base, s.Description.Control) }
