package web

import (
	"net/http"
	"net/url"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/playback/replay"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
)

const (
	maxSegments = 10_000
	maxEvents   = 500
	// damageSteps is about the width of a screen, in pixels.
	damageSteps = 2000
	// detailSpan is the longest range whose timeline is made of segments, not of hours.
	detailSpan = 6 * time.Hour
)

type camera struct {
	Name    string        `json:"name"`
	Streams []index.Usage `json:"streams"`
	State   status.State  `json:"state,omitempty"`
	// Nodes are those of a cluster that have it now.
	Nodes []string `json:"nodes,omitempty"`
}

// cameras lists those that have footage, and those that are being recorded.
func (s *Server) cameras(w http.ResponseWriter, r *request) error {
	cameras, err := s.visibleCameras(r)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, list(cameras))
}

func (s *Server) visibleCameras(r *request) ([]camera, error) {
	streams, err := s.Archive.Streams(r.Context())
	if err != nil {
		return nil, err
	}
	var cameras []camera
	places := map[string]int{}
	called := func(name string) *camera {
		if _, known := places[name]; !known {
			places[name], cameras = len(cameras), append(cameras, camera{Name: name, Streams: []index.Usage{}})
		}
		return &cameras[places[name]]
	}
	report, _ := s.wholeStatus(r.Context())
	for _, live := range report.Streams {
		if live.Stream != segment.Main {
			continue
		}
		c := called(live.Camera)
		if c.State != status.Recording {
			c.State = live.State
		}
		if live.Node != "" {
			c.Nodes = append(c.Nodes, live.Node)
		}
	}
	for _, u := range streams {
		c := called(u.Camera)
		c.Streams = append(c.Streams, u)
	}
	archive.SortByCamera(cameras, func(c camera) string { return c.Name })
	return slices.DeleteFunc(cameras, func(c camera) bool { return r.hidden(c.Name) }), nil
}

func (s *Server) segments(w http.ResponseWriter, r *request) error {
	type linked struct {
		index.Segment
		URL string `json:"url"`
	}
	stream, in, limit := r.stream(), r.span(), r.number("limit", maxSegments, 1, maxSegments)
	if r.err != nil {
		return r.err
	}
	var all []linked
	for found, err := range s.Archive.Segments(r.Context(), stream, in) {
		if err != nil {
			return err
		}
		all = append(all, linked{found, (&url.URL{Path: "/api/v1/media/" + found.Path}).EscapedPath()})
		if int64(len(all)) == limit {
			break
		}
	}
	return reply(w, http.StatusOK, list(all))
}

func (s *Server) selection(r *request) replay.Selection {
	in := r.span()
	return replay.Selection{Archive: s.Archive, Stream: r.stream(), From: model.WallOfMicros(in.FromUS),
		To: model.WallOfMicros(in.ToUS)}
}

func (s *Server) frames(w http.ResponseWriter, r *request) error {
	const longest = 10 * time.Minute
	selection := s.selection(r)
	r.need("from_us", "to_us")
	if selection.To.Sub(selection.From) > longest {
		r.fail("the range must be at most %v", longest)
	}
	if r.err != nil {
		return r.err
	}
	var times []int64
	for p, err := range selection.Parts(r.Context()) {
		if err != nil {
			return err
		}
		for _, f := range p.Shown() {
			times = append(times, f.Time.Micros())
		}
	}
	return reply(w, http.StatusOK, list(times))
}

type span struct {
	StartUS int64 `json:"start_us"`
	EndUS   int64 `json:"end_us"`
	index.Quality
	quality.Words
	// Node is the node of a cluster that recorded it.
	Node string `json:"node,omitempty"`
}

type describedEvent struct {
	quality.Event
	Text string `json:"text"`
}

type row struct {
	Camera  string           `json:"camera"`
	Spans   []span           `json:"spans"`
	Gaps    []index.Gap      `json:"gaps"`
	Events  []describedEvent `json:"events"`
	Damaged []segment.Span   `json:"damaged"`
}

func (s *Server) timeline(w http.ResponseWriter, r *request) error {
	in := r.span()
	if r.err != nil {
		return r.err
	}
	cameras, _, err := s.filmed(r, in)
	if err != nil {
		return err
	}
	var rows []row
	for _, name := range cameras {
		next, err := s.row(r, index.Stream{Camera: name, Name: segment.Main}, in)
		if err != nil {
			return err
		}
		rows = append(rows, next)
	}
	return reply(w, http.StatusOK, struct {
		NowUS int64 `json:"now_us"`
		Rows  []row `json:"cameras"`
	}{time.Now().UnixMicro(), list(rows)})
}

func (s *Server) row(r *request, stream index.Stream, in index.Range) (row, error) {
	pieces, err := s.Archive.Pieces(r.Context(), stream, in)
	if err != nil {
		return row{}, err
	}
	out := row{Camera: stream.Camera, Spans: []span{}, Gaps: list(index.Gaps(pieces)), Events: []describedEvent{}}
	if in.ToUS-in.FromUS > detailSpan.Microseconds() {
		for _, p := range pieces {
			out.Spans = append(out.Spans, span{p.StartUS, p.EndUS, p.Quality, p.Words(), segment.NodeOf(p.ID)})
		}
	} else {
		for found, err := range index.Excerpts(s.Archive.Segments(r.Context(), stream, in)) {
			if err != nil {
				return row{}, err
			}
			out.Spans = append(out.Spans,
				span{found.FromUS, found.ToUS, found.Quality, found.Words(), segment.NodeOf(found.Run)})
		}
	}
	if len(pieces) > 0 {
		filmed := min(in.ToUS, pieces[len(pieces)-1].EndUS) - max(in.FromUS, pieces[0].StartUS)
		if out.Damaged, err = s.Archive.Damage(r.Context(), stream, in, filmed/damageSteps); err != nil {
			return row{}, err
		}
	}
	out.Damaged = list(out.Damaged)
	events, err := s.Archive.Events(r.Context(), stream, in, maxEvents)
	for _, e := range events {
		out.Events = append(out.Events, describedEvent{e, e.Describe()})
	}
	return out, err
}
