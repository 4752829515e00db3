package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"time"

	"genlock/internal/storage/archive"
	"genlock/internal/storage/marks"
)

const maxMarksListed = 10_000

// listMarks gives the latest that fit the limit, and says how many there are.
func (s *Server) listMarks(w http.ResponseWriter, r *request) error {
	in, given := r.span(), r.URL.Query()
	query := archive.MarkQuery{
		Query: marks.Query{FromUS: in.FromUS, ToUS: in.ToUS, Cameras: given["camera"], Words: given.Get("q"),
			Protected: r.flag("protected")},
		Kinds: given["kind"], NoEvents: r.flag("no_events"), NoMarks: r.flag("only_events"),
		Limit: int(r.number("limit", 1000, 1, maxMarksListed)), Next: r.flag("next"),
	}
	if r.err != nil {
		return r.err
	}
	found, err := s.Archive.Marks().Search(r.Context(), query)
	if err != nil {
		return err
	}
	for i, m := range found.Marks {
		found.Marks[i] = r.visibleMark(m)
	}
	found.Unreadable = r.problems(found.Unreadable)
	return reply(w, http.StatusOK, found)
}

// newMark is the body of a request to make a mark.
type newMark struct {
	Label    string   `json:"label"`
	Cameras  []string `json:"cameras"`
	Protect  bool     `json:"protect"`
	AtUS     *int64   `json:"at_us"`
	StartUS  *int64   `json:"start_us"`
	EndUS    *int64   `json:"end_us"`
	BeforeUS int64    `json:"before_us"`
	AfterUS  int64    `json:"after_us"`
}

func readMark(body io.Reader, now time.Time) (marks.Mark, error) {
	var given newMark
	decoder := json.NewDecoder(body)
	// A misspelt field would put the mark at the wrong time, or leave its footage unprotected.
	decoder.DisallowUnknownFields()
	err := decoder.Decode(&given)
	if err == nil && decoder.More() {
		err = errors.New("there is more after it")
	}
	m := marks.Mark{Label: given.Label, Cameras: given.Cameras, Protect: given.Protect}
	switch {
	case err != nil:
		return m, refuse(http.StatusBadRequest, "send one JSON object of at most %d bytes, with a label and any of "+
			"cameras, protect, at_us, start_us, end_us, before_us and after_us: %v", maxBody, err)
	case given.AtUS != nil && given.StartUS != nil:
		return m, refuse(http.StatusBadRequest, "give either at_us or start_us, not both")
	case given.EndUS != nil && given.StartUS == nil:
		return m, refuse(http.StatusBadRequest, "end_us needs start_us")
	case min(given.BeforeUS, given.AfterUS) < 0 || max(given.BeforeUS, given.AfterUS) > marks.LongestRange.Microseconds():
		return m, refuse(http.StatusBadRequest, "before_us and after_us must be from 0 to %d",
			marks.LongestRange.Microseconds())
	}
	m.StartUS = *cmp.Or(given.AtUS, given.StartUS, new(now.UnixMicro()))
	m.EndUS = *cmp.Or(given.EndUS, &m.StartUS)
	if err := m.Check(); err != nil {
		return m, refuse(http.StatusBadRequest, "%v", err)
	}
	m.StartUS -= given.BeforeUS
	m.EndUS += given.AfterUS
	return m, nil
}

func (s *Server) addMark(w http.ResponseWriter, r *request) error {
	// The present is read before the index is brought up to date, which can take a while.
	m, err := readMark(r.Body, time.Now())
	if err != nil {
		return err
	}
	return s.fresh(func(w http.ResponseWriter, r *request) error { return s.storeMark(w, r, m) })(w, r)
}

func (s *Server) storeMark(w http.ResponseWriter, r *request, m marks.Mark) error {
	cameras, err := s.visibleCameras(r)
	var names []string
	for _, c := range cameras {
		names = append(names, c.Name)
	}
	if err = cmp.Or(err, r.confineMark(&m, names)); err != nil {
		return err
	}
	m, err = s.Archive.Marks().AddBy(r.Context(), r.actor(), m, names)
	switch {
	case is[*marks.InvalidError](err) || is[*archive.UnknownError](err):
		return refuse(http.StatusBadRequest, "%v", r.discreet(err))
	case errors.Is(err, marks.ErrTooMany):
		return refuse(http.StatusConflict, "%v", err)
	case err != nil:
		return err
	}
	return reply(w, http.StatusCreated, m)
}

func (s *Server) removeMark(w http.ResponseWriter, r *request) error {
	err := r.mayRemove(s.Archive.Marks().Get(r.PathValue("id")))
	if err == nil {
		err = s.Archive.Marks().RemoveBy(r.actor(), r.PathValue("id"))
	}
	if errors.Is(err, marks.ErrUnknown) {
		return refuse(http.StatusNotFound, "%v", err)
	}
	if err == nil {
		w.WriteHeader(http.StatusNoContent)
	}
	return err
}
