// Package rtsp is a client for playing cameras (RFC 2326).
//
// It exists beside gortsplib because timing needs what that client hides: the
// kernel's arrival time of every packet and reply, and RTCP that fails to parse.
package rtsp

import (
	"cmp"
	"context"
	"errors"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/ingest/camtls"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media/drops"
)

// Route is the way that packets take. The zero value is TCP.
type Route string

// The routes.
const (
	TCP       Route = "tcp"
	UDP       Route = "udp"
	Multicast Route = "multicast"
	// HTTP is TCP through a web server's tunnel.
	HTTP Route = "http"
)

// Routes lists them all.
var Routes = []Route{TCP, UDP, Multicast, HTTP}

func (r Route) overUDP() bool { return r == UDP || r == Multicast }

// Witness sees a session as it is on the wire, passwords and keys included. It may be called from several goroutines.
type Witness interface {
	Message(text []byte, at model.UST)
	Packet(video bool, data []byte, isRTCP bool, at model.UST)
}

// Options say what to play and how.
type Options struct {
	// URL holds no credentials.
	URL                string
	Username, Password string
	Route              Route
	TLS                camtls.Policy
	Log                drops.Log
	// Silence, if set, stands in for the usual time without video that is a stall.
	Silence time.Duration
	// Stalled, if set, is told of each stall, which is then waited out. It must not block.
	// Otherwise a stall ends the session.
	Stalled func(*Stall)
	// Witness, if set, is shown all that is said.
	Witness Witness
	// Quirks, if set, carries what one session learnt to the next.
	Quirks *Quirks
	// RoundTrip, if set, is told how long each request took.
	RoundTrip func(value time.Duration, at model.UST)
	// Batch, if set, is how long packets may wait, to be handled together.
	Batch time.Duration
	// Hurry, if set, reports that packets should not wait for now. It must not block.
	Hurry func() bool

	limits *limits
}

func (o *Options) witness(message []byte) {
	if o.Witness != nil {
		o.Witness.Message(message, host.Now())
	}
}

// Quirks is what a camera has shown about itself. The zero value is ready.
type Quirks struct {
	// hangsUpOn has methods for its keys.
	hangsUpOn sync.Map
	// challenge is one that the camera hung up after, for the next session to answer.
	challenge atomic.Pointer[challenge]
	onlyMD5   atomic.Bool
}

// Session is a connection to a camera: Dial, Setup each track, Play, Close.
type Session struct {
	// Description lists the camera's tracks.
	Description *sdp.Session

	options Options
	conn    *conn
	auth    Authenticator
	id      string
	// base is the camera's own words for its base URL, and urlForm says which of controlURLs it takes.
	base    string
	urlForm int
	// aggregate is the URL of the session as a whole.
	aggregate string
	// timeout is the shortest that the camera has named, or 0.
	timeout time.Duration
	tracks  []*track
	// early holds the start of the last packet on each channel before PLAY.
	early map[int][]byte
	// loginRefused is set while the last request failed in spite of credentials.
	loginRefused bool
	// loggedIn is set once they have been accepted, and misnumbers once a reply has had the wrong CSeq.
	loggedIn, misnumbers bool

	// mu serializes the goroutines of Play, and so all calls to handlers.
	mu        sync.Mutex
	keepalive keepalive
	stall     *Stall
}

// Dial connects and fetches the description.
func Dial(ctx context.Context, options Options) (*Session, error) {
	options.Quirks, options.limits = cmp.Or(options.Quirks, &Quirks{}), cmp.Or(options.limits, &defaultLimits)
	const maxRedirects = 3
	first := strings.ReplaceAll(options.URL, " ", "%20")
	for range maxRedirects + 1 {
		options.URL = strings.ReplaceAll(options.URL, " ", "%20")
		s := &Session{options: options, auth: Authenticator{Username: options.Username, Password: options.Password}}
		s.auth.onlyMD5 = options.Quirks.onlyMD5.Load()
		var err error
		if s.conn, err = dial(ctx, &s.options); err != nil {
			return nil, err
		}
		if carried := options.Quirks.challenge.Swap(nil); carried != nil && options.URL == first {
			s.auth.challenge, s.loginRefused = *carried, true
		}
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
	s.base = statedBase(reply)
	if s.base != "" && strings.Count(schemes.FindString(s.base), "://") != 1 {
		s.options.Log.Assume("the camera's base URL is malformed; using only its path")
	}
	s.Description, err = sdp.Parse(reply.Body)
	if err == nil {
		s.Description.Tool = cmp.Or(s.Description.Tool, reply.Header.Get("Server"))
		s.aggregate = s.controlURLs(s.Description.Control)[0]
	}
	return "", err
}

// Close ends the session and frees its sockets.
func (s *Session) Close() {
	if s.id != "" {
		// Cameras have few session slots, and would keep this one until it times out.
		_, _ = s.send("TEARDOWN", s.aggregate)
	}
	_ = s.conn.Close()
	for _, t := range s.tracks {
		t.close()
	}
}
