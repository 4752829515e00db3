// Package httpcam plays cameras that stream over HTTP: as MJPEG, as FLV or as MPEG-TS. None of those says when a frame
// was taken, so their times rest on arrivals.
package httpcam

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/receiver"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
)

const (
	// silence is how long a stream may send nothing once it has begun.
	silence      = 20 * time.Second
	maxHeader    = 16 << 10
	maxRedirects = 3
)

// Takes reports whether a URL is one for this package.
func Takes(address string) bool {
	return strings.HasPrefix(address, "http://") || strings.HasPrefix(address, "https://")
}

// Session is a connection to a camera: Dial, Setup, Play, Close.
type Session struct {
	// Description has one track, which is a multiplex.
	Description *sdp.Session

	options rtsp.Options
	body    io.ReadCloser
	stop    context.CancelCauseFunc
	handler receiver.Handler
	// watchdog ends a stream that falls silent. arrival is when the latest bytes were read.
	watchdog *time.Timer
	arrival  model.UST
}

// Dial asks for the stream. Of the options, it uses the URL, the login, TLS and the log.
func Dial(ctx context.Context, o rtsp.Options) (_ *Session, err error) {
	s := &Session{options: o, Description: &sdp.Session{Tracks: []sdp.Track{
		{ClockRate: depay.ProgramRate, Format: media.Format{Codec: media.Multiplex}},
	}}}
	ctx, s.stop = context.WithCancelCause(ctx)
	s.watchdog = time.AfterFunc(rtsp.Patience, func() {
		s.stop(rtsp.NoAnswer("the camera has sent nothing for too long"))
	})
	reply, err := s.get(ctx) //nolint:bodyclose // Close closes it
	if err != nil {
		s.watchdog.Stop()
		s.stop(nil)
		return nil, err
	}
	s.body = reply.Body
	if reply.ContentLength > 0 && strings.HasPrefix(reply.Header.Get("Content-Type"), "image/") {
		s.Close()
		return nil, errors.New("this URL gives one picture, not a stream; look for the camera's MJPEG or RTSP address")
	}
	return s, nil
}

// get logs in if it is asked to. The login goes only to the host that was named.
func (s *Session) get(ctx context.Context) (*http.Response, error) {
	o := &s.options
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, strings.ReplaceAll(o.URL, " ", "%20"), nil)
	if err != nil {
		return nil, errors.New("the address is not a valid URL") // the library would quote it
	}
	first, auth := request.URL, rtsp.Authenticator{Username: o.Username, Password: o.Password}
	for redirects, logins := 0, 0; ; {
		transport := &http.Transport{DialContext: (&net.Dialer{Timeout: rtsp.ConnectWait}).DialContext,
			TLSClientConfig: o.TLS.Config(request.URL.Hostname()), DisableKeepAlives: true, MaxResponseHeaderBytes: maxHeader}
		reply, err := transport.RoundTrip(request)
		switch {
		case err != nil && ctx.Err() != nil:
			return nil, context.Cause(ctx)
		case err != nil && request.URL.Scheme == "https":
			return nil, o.ExplainTLS(request.URL.Host, err)
		case err != nil:
			return nil, o.Explain(request.URL.Host, err)
		case reply.StatusCode/100 == 2:
			return reply, nil
		}
		_ = reply.Body.Close()
		to, _ := reply.Location() // nil if there is none
		switch status := reply.StatusCode; {
		case status/100 == 3 && to != nil && redirects < maxRedirects && Takes(to.String()):
			redirects, request.URL, request.Host, request.Header = redirects+1, to, "", http.Header{}
		case status == http.StatusUnauthorized && logins < 2 && trusted(first, request.URL) && o.Username+o.Password != "" &&
			(logins == 0 || auth.Weaken()) && auth.Challenge(reply.Header.Values("WWW-Authenticate")):
			logins++
			request.Header.Set("Authorization", auth.Authorization(http.MethodGet, request.URL.RequestURI()))
		default:
			return nil, rtsp.Refusal(http.MethodGet, status, o.Username+o.Password != "")
		}
	}
}

func trusted(first, now *url.URL) bool {
	return first.Hostname() == now.Hostname() && (first.Scheme == now.Scheme || now.Scheme == "https")
}

// Setup takes the handler of the one track.
func (s *Session) Setup(_ context.Context, _ sdp.Track, handler receiver.Handler) (*receiver.Track, error) {
	s.handler = handler
	return &receiver.Track{}, nil
}

// Read notes when the stream's bytes come.
func (s *Session) Read(p []byte) (int, error) {
	n, err := s.body.Read(p)
	s.arrival = host.Now()
	return n, err
}

// Play receives until the context of Dial ends or the stream fails, and returns why. The first bytes say what it is.
func (s *Session) Play(ctx context.Context) error {
	frames := 0
	emit := func(f depay.Frame) {
		s.watchdog.Reset(silence)
		frames++
		s.handler.Frame(f)
	}
	in := bufio.NewReader(s)
	start, err := in.Peek(3)
	switch program := (&depay.Program{Log: s.options.Log, Emit: emit}); {
	case err != nil:
	case string(start) == "FLV":
		err = s.readFLV(in, program)
	case start[0] == depay.TransportSync:
		err = s.readTransport(in, depay.NewTransport(s.options.Log, emit))
	case bytes.HasPrefix(start, []byte("#EX")):
		err = errors.New("this URL gives an HLS playlist, which is not supported; look for the camera's RTSP address")
	default:
		err = s.readPictures(in, program)
	}
	switch ended := errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF); {
	case ctx.Err() != nil:
		return ctx.Err()
	case ended && frames == 0:
		return errors.New("this URL gives no MJPEG, FLV or MPEG-TS stream; it may be a web page")
	case ended:
		return errors.New("the camera closed the connection")
	}
	return err
}

func (s *Session) readTransport(in io.Reader, frames depay.Depacketizer) error {
	defer frames.Flush()
	packet := make([]byte, depay.TransportPacket)
	for {
		if _, err := io.ReadFull(in, packet); err != nil {
			return err
		}
		if !frames.Recognizes(packet) {
			return errors.New("the MPEG-TS has lost its sync byte")
		}
		if err := frames.Push(depay.Packet{Payload: packet, Arrival: s.arrival}); err != nil {
			return err
		}
	}
}

// Close ends the session.
func (s *Session) Close() {
	s.watchdog.Stop()
	s.stop(nil)
	_ = s.body.Close()
}
