package web

import (
	"cmp"
	"encoding/json"
	"errors"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"genlock/internal/playback/activity"
	"genlock/internal/playback/budget"
	"genlock/internal/playback/replay"
	"genlock/internal/playback/thumbnail"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

// activitySteps is about twice the width of a screen, in pixels.
const activitySteps = 3000

// finding holds what helps to find a moment.
type finding struct {
	thumbnails *thumbnail.Maker
	finder     *activity.Finder
}

func newFinding(o Options) finding {
	decoding := cmp.Or(o.Decoding, budget.NewQueue())
	return finding{thumbnail.NewMaker(o.Archive, o.Codecs, decoding), activity.NewFinder(o.Archive, o.Codecs, o.Log)}
}

// busy turns a full queue into a refusal.
func busy(err error) error {
	if errors.Is(err, budget.ErrBusy) {
		return refuse(http.StatusTooManyRequests, "%v", err)
	}
	return err
}

func (s *Server) thumbnail(w http.ResponseWriter, r *request) error {
	camera, atUS := r.PathValue("camera"), r.number("at_us", 0, index.Always.FromUS, index.Always.ToUS)
	if r.err != nil {
		return r.err
	}
	if r.URL.Query().Get("at_us") == "" {
		streams, err := s.Archive.Find(r.Context(), camera, "")
		if err != nil {
			return err
		}
		for _, u := range streams {
			atUS = max(atUS, u.EndUS-1)
		}
	}
	made, err := s.thumbnails.At(r.Context(), camera, atUS)
	if errors.Is(err, replay.ErrNoFootage) {
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
	if err != nil {
		return busy(err)
	}
	about, _ := json.Marshal(made.Frame) // of numbers and a stream's name
	w.Header().Set("Genlock-Thumbnail", string(about))
	w.Header().Set("Content-Type", "image/jpeg")
	w.Header().Set("Content-Length", strconv.Itoa(len(made.JPEG)))
	_, _ = w.Write(made.JPEG) // the client has gone
	return nil
}

// filmed returns the cameras that a request names, or all, if they have footage. It also says how much of a range
// lies between the first and the last of that footage.
func (s *Server) filmed(r *request, in index.Range) (cameras []string, lengthUS int64, err error) {
	streams, err := s.Archive.Find(r.Context(), "", segment.Main)
	wanted := r.URL.Query()["camera"]
	first, last := in.ToUS, in.FromUS
	for _, u := range streams {
		if wanted == nil || slices.ContainsFunc(wanted, func(name string) bool { return strings.EqualFold(name, u.Camera) }) {
			cameras = append(cameras, u.Camera)
			first, last = min(first, u.StartUS), max(last, u.EndUS)
		}
	}
	return cameras, min(last, in.ToUS) - max(first, in.FromUS), err
}

func (s *Server) activity(w http.ResponseWriter, r *request) error {
	type strip struct {
		Camera   string           `json:"camera"`
		Activity []activity.Group `json:"activity"`
		Pending  []segment.Span   `json:"pending"`
		Unread   []segment.Span   `json:"unread"`
	}
	in := r.span()
	if r.err != nil {
		return r.err
	}
	cameras, lengthUS, err := s.filmed(r, in)
	if err != nil {
		return err
	}
	// Footage with no date lies decades before the rest, so a range that is given sets the step.
	if in.FromUS != index.Always.FromUS && in.ToUS != index.Always.ToUS {
		lengthUS = in.ToUS - in.FromUS
	}
	found, err := s.finder.Strips(r.Context(), cameras, in)
	if err != nil {
		return busy(err)
	}
	var strips []strip
	for _, f := range found {
		groups := activity.Groups(f.Activity, lengthUS/activitySteps)
		strips = append(strips, strip{f.Camera, list(groups), list(f.Pending), list(f.Unread)})
	}
	return reply(w, http.StatusOK, list(strips))
}

func (s *Server) searchActivity(w http.ResponseWriter, r *request) error {
	var result struct {
		Found *activity.Hit `json:"found,omitempty"`
		Rest  *segment.Span `json:"rest,omitempty"`
	}
	in, last := r.span(), r.choice("which", "first", "last") == "last"
	if r.err != nil {
		return r.err
	}
	cameras, _, err := s.filmed(r, in)
	if err != nil {
		return err
	}
	hit, rest, err := s.finder.Search(r.Context(), cameras, in, last)
	if err != nil {
		return busy(err)
	}
	result.Found = hit
	if rest != nil {
		result.Rest = &segment.Span{StartUS: rest.FromUS, EndUS: rest.ToUS}
	}
	return reply(w, http.StatusOK, result)
}
