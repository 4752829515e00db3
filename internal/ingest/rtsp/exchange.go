package rtsp

import (
	"context"
	"errors"
	"net/http"
	"os"
	"strconv"
	"time"

	"genlock/internal/clock/model"
)

func (s *Session) refusal(method string, reply *Message) error {
	if reply.Status/100 == 2 {
		return nil
	}
	return &refusal{method: method, status: reply.Status, loggedIn: s.auth.hasCredentials()}
}

func (s *Session) send(method, address string, headers ...string) (request, error) {
	headers = append(headers, "Session", s.id, "Authorization", s.auth.Authorization(method, address))
	return s.conn.send(method, address, headers...)
}

// challenged takes the challenge in a 401 reply, if there is one to answer.
func (s *Session) challenged(reply *Message) bool {
	return reply.Status == http.StatusUnauthorized && s.auth.accept(http.Header(reply.Header))
}

// exchange sends a request and waits for its reply, logging in if asked to.
func (s *Session) exchange(ctx context.Context, method, address string, headers ...string) (*Message, error) {
	// Cameras lock an account after a few failures, so none is spent twice.
	for retried := s.loginRefused; ; retried = true {
		answered := s.auth.challenge.scheme != ""
		reply, err := s.ask(ctx, method, address, headers)
		if errors.Is(err, errClosed) && s.conn.answered {
			reply, err = s.askAgain(ctx, method, address, headers)
			// The nonce may have been good for the old connection alone.
			if nonce := s.auth.nonce(); err == nil && s.challenged(reply) && s.auth.nonce() != nonce {
				reply, err = s.ask(ctx, method, address, headers)
			}
			refused := s.loginRefused && (errors.Is(err, errClosed) || err == nil && s.challenged(reply))
			if refused && s.id == "" {
				return nil, &refusal{method: method, status: http.StatusUnauthorized, loggedIn: true}
			}
		}
		if err != nil {
			return nil, err
		}
		// Some cameras offer SHA-256, and take only MD5.
		weakened := answered && !s.loggedIn && reply.Status == http.StatusUnauthorized && s.auth.Weaken()
		if s.loginRefused = s.challenged(reply); answered && !s.loginRefused {
			s.loggedIn = true
			s.options.Quirks.onlyMD5.Store(s.auth.onlyMD5)
		}
		if retried && !weakened || !s.loginRefused {
			return reply, nil
		}
	}
}

// askAgain repeats a request on a new connection. VStarcam cameras hang up once they have
// asked for a login, and some servers after every reply.
func (s *Session) askAgain(ctx context.Context, method, address string, headers []string) (*Message, error) {
	if s.id != "" {
		// The tracks that are set up went with the connection, so the next session must start with the login.
		if s.loginRefused {
			s.options.Quirks.challenge.Store(new(s.auth.challenge))
		}
		return nil, errClosed
	}
	fresh, err := dial(ctx, &s.options)
	if err != nil {
		return nil, err
	}
	_ = s.conn.Close()
	s.conn = fresh
	return s.ask(ctx, method, address, headers)
}

func (s *Session) ask(ctx context.Context, method, address string, headers []string) (*Message, error) {
	sent, err := s.send(method, address, headers...)
	if err != nil {
		return nil, err
	}
	c := s.conn
	if err := c.SetReadDeadline(time.Now().Add(s.options.limits.reply)); err != nil {
		return nil, err
	}
	defer context.AfterFunc(ctx, func() { _ = c.SetReadDeadline(time.Now()) })()
	// Some cameras number their replies wrongly. One that no better follows is the answer, and so are all after it.
	var doubted *Message
	for {
		item, arrival, err := c.next()
		switch {
		case ctx.Err() != nil:
			return nil, ctx.Err()
		case err != nil && doubted != nil:
			s.misnumbers = true
			s.options.Log.Assume("the camera's replies have the wrong CSeq; taking them in order")
			return doubted, nil
		case os.IsTimeout(err):
			return nil, NoAnswer("the camera did not answer %s within %v", method, s.options.limits.reply)
		case err != nil:
			return nil, err
		case item.Message == nil && method == "PLAY":
			// Some cameras start sending before they reply.
			if err := s.interleaved(item, arrival); err != nil {
				return nil, err
			}
		case item.Message == nil:
			s.noteEarly(item)
		case s.answers(item.Message, sent, arrival):
			c.answered = true
			return item.Message, nil
		case item.Message.Method == "" && item.Message.Status/100 != 1 && s.misnumbers:
			return item.Message, nil
		case item.Message.Method == "" && item.Message.Status/100 != 1:
			doubted = item.Message
			if err := c.SetReadDeadline(time.Now().Add(s.options.limits.mismatch)); err != nil {
				return nil, err
			}
		}
	}
}

// answers reports whether m is the reply to sent, and if so notes the round trip.
func (s *Session) answers(m *Message, sent request, arrival model.UST) bool {
	sequence, err := strconv.Atoi(m.Header.Get("CSeq"))
	if m.Method != "" || m.Status/100 == 1 || err == nil && sequence != sent.sequence {
		return false
	}
	if err == nil && s.options.RoundTrip != nil {
		s.options.RoundTrip(arrival.Sub(sent.sent), arrival)
	}
	return true
}
