package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"

	"genlock/internal/auth"
	"genlock/internal/playback/export"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

type handler func(http.ResponseWriter, *request) error

// request reads parameters, and keeps the first mistake in them.
type request struct {
	*http.Request
	// who is set once the request has been let in.
	who auth.Identity
	err error
}

// refusal is an error that is the client's to hear.
type refusal struct {
	status int
	text   string
}

func (r *refusal) Error() string { return r.text }

func refuse(status int, format string, args ...any) error {
	return &refusal{status, fmt.Sprintf(format, args...)}
}

func (s *Server) handle(h handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		err := h(w, &request{Request: r})
		if err == nil || r.Context().Err() != nil {
			return
		}
		status := http.StatusInternalServerError
		if refused, ok := errors.AsType[*refusal](err); ok {
			status = refused.status
		} else if is[*archive.UnknownError](err) || is[*export.EmptyError](err) {
			status = http.StatusNotFound
		} else {
			s.Log.Warn("a request failed", "route", r.Pattern, "cause", err)
		}
		if is[*concealed](err) {
			err = errors.New(notForYou)
		}
		_ = reply(w, status, map[string]string{"error": err.Error()})
	})
}

func is[E error](err error) bool {
	_, ok := errors.AsType[E](err)
	return ok
}

func reply(w http.ResponseWriter, status int, value any) error {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(value) // the client has gone
	return nil
}

// list makes an empty slice come out as [] and not null.
func list[T any](items []T) []T {
	if items == nil {
		return []T{}
	}
	return items
}

func (r *request) fail(format string, args ...any) {
	if r.err == nil {
		r.err = refuse(http.StatusBadRequest, format, args...)
	}
}

func (r *request) number(name string, fallback, lowest, highest int64) int64 {
	text := r.URL.Query().Get(name)
	if text == "" {
		return fallback
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil || n < lowest || n > highest {
		r.fail("%s must be a whole number from %d to %d", name, lowest, highest)
		return fallback
	}
	return n
}

// choice returns one of some words. The first is the default.
func (r *request) choice(name string, words ...string) string {
	text := r.URL.Query().Get(name)
	if slices.Contains(words, text) {
		return text
	}
	if text != "" {
		r.fail("%s must be %s", name, strings.TrimPrefix(strings.Join(words, " or "), " or "))
	}
	return words[0]
}

func (r *request) flag(name string) bool { return r.choice(name, "false", "true") == "true" }

func (r *request) need(names ...string) {
	for _, name := range names {
		if r.URL.Query().Get(name) == "" {
			r.fail("%s is needed", name)
		}
	}
}

func (r *request) span() index.Range {
	all := index.Always
	in := index.Range{FromUS: r.number("from_us", all.FromUS, all.FromUS, all.ToUS),
		ToUS: r.number("to_us", all.ToUS, all.FromUS, all.ToUS)}
	if in.ToUS <= in.FromUS {
		r.fail("to_us must be after from_us")
	}
	return in
}

// stream returns the one in the path. It need have no footage.
func (r *request) stream() index.Stream {
	s := index.Stream{Camera: r.PathValue("camera"), Name: r.PathValue("stream")}
	if s.Name != segment.Main && s.Name != segment.Sub {
		r.fail("the stream must be main or sub")
	}
	return s
}

func (r *request) zone() *time.Location {
	zone, err := time.LoadLocation(r.URL.Query().Get("zone"))
	if err != nil {
		r.fail("zone must be a time zone such as Europe/Berlin")
	}
	return zone
}

// deadlineWriter gives a client the write timeout anew for each piece of a long reply.
type deadlineWriter struct{ http.ResponseWriter }

func (w deadlineWriter) Write(p []byte) (n int, err error) {
	for piece := range slices.Chunk(p, 256<<10) {
		_ = http.NewResponseController(w.ResponseWriter).SetWriteDeadline(time.Now().Add(writeTimeout))
		written, err := w.ResponseWriter.Write(piece)
		n += written
		if err != nil {
			return n, err
		}
	}
	return n, nil
}
