package web

import (
	"context"
	"fmt"
	"net/http"
	"time"

	"genlock/internal/chart"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/web/metrics"
)

// maxPoints is about how many observations a range is reduced to.
const maxPoints = 400

func (s *Server) health(w http.ResponseWriter, r *request) error {
	var out struct {
		NowUS      int64                  `json:"now_us"`
		Login      bool                   `json:"login"`
		Running    bool                   `json:"recorder_running"`
		Streams    []status.Stream        `json:"streams"`
		Disk       *archive.SpaceForecast `json:"disk,omitempty"`
		DiskFail   string                 `json:"disk_error,omitempty"`
		Bucket     *status.Bucket         `json:"bucket,omitempty"`
		BucketFail string                 `json:"bucket_error,omitempty"`
		Cluster    *status.Cluster        `json:"cluster,omitempty"`
	}
	_ = s.Archive.Freshen(r.Context()) // there is most to say when the disk is gone
	report, err := s.wholeStatus(r.Context())
	report = r.visible(report)
	out.NowUS, out.Login, out.Running, out.Streams = time.Now().UnixMicro(), !s.gate.Open(), err == nil,
		list(report.Streams)
	out.DiskFail, out.Cluster = report.DiskProblem, report.Cluster
	out.Bucket, out.BucketFail = report.Bucket, r.problem(s.Archive.BucketProblem())
	if outlook, err := s.Archive.SpaceForecast(r.Context()); err != nil {
		out.DiskFail = r.problem(err.Error())
	} else if !r.who.Limited() {
		out.Disk = &outlook
	}
	return reply(w, http.StatusOK, out)
}

func (s *Server) metrics() handler {
	exporter := func(visible func(status.Report) status.Report) http.Handler {
		return metrics.Handler(func() (status.Report, error) {
			report, err := s.Status(context.Background())
			return visible(report), err
		}, s.Archive.Space)
	}
	whole := exporter(func(all status.Report) status.Report { return all })
	return func(w http.ResponseWriter, r *request) error {
		if r.who.Limited() {
			exporter(r.visible).ServeHTTP(w, r.Request)
		} else {
			whole.ServeHTTP(w, r.Request)
		}
		return nil
	}
}

// healthz needs no login, so it gives counts and no names.
func (s *Server) healthz(w http.ResponseWriter, r *http.Request) {
	report, _ := s.Status(r.Context()) // a server with no recorder is well
	stopped := 0
	for _, stream := range report.Streams {
		if stream.Stopped(s.DownAfter) {
			stopped++
		}
	}
	if stopped > 0 {
		http.Error(w, fmt.Sprintf("%d of %d streams are not reaching the disk", stopped, len(report.Streams)),
			http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}

func (s *Server) observations(r *request) ([]index.Observation, error) {
	stream, in := r.stream(), r.span()
	if r.err != nil {
		return nil, r.err
	}
	pieces, err := s.Archive.Pieces(r.Context(), stream, in)
	if err != nil || len(pieces) == 0 {
		return nil, err
	}
	return s.Archive.Observations(r.Context(), stream, in, (pieces[len(pieces)-1].EndUS-pieces[0].StartUS)/maxPoints)
}

func (s *Server) clock(w http.ResponseWriter, r *request) error {
	all, err := s.observations(r)
	if err != nil {
		return err
	}
	return reply(w, http.StatusOK, list(all))
}

func (s *Server) plot(w http.ResponseWriter, r *request) error {
	offset, c := r.choice("of", "drift", "offset") == "offset",
		chart.Chart{Dark: true, Zone: r.zone(), Width: 420, Height: 170}
	all, err := s.observations(r)
	if err != nil {
		return err
	}
	series := func(name string, scale float64, value func(index.Observation) *float64) {
		line := chart.Series{Name: name, Line: true, Dots: len(all) < 30}
		for _, o := range all {
			if v := value(o); v != nil {
				line.Add(float64(o.AtUS)/1e6, *v*scale)
			}
		}
		c.Series = append(c.Series, line)
	}
	if offset {
		c.Y = "camera − host, ms"
		series("", 1e-3, func(o index.Observation) *float64 { return o.CameraOffsetUS })
	} else {
		c.Y = "drift, ppm"
		series("video", 1, func(o index.Observation) *float64 { return o.VideoPPM })
		series("audio", 1, func(o index.Observation) *float64 { return o.AudioPPM })
	}
	svg, err := c.SVG()
	if err != nil {
		return err
	}
	w.Header().Set("Content-Type", "image/svg+xml")
	w.Header().Set("Content-Security-Policy", "default-src 'none'; style-src 'unsafe-inline'")
	_, _ = w.Write(svg)
	return nil
}
