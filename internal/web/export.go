package web

import (
	"errors"
	"mime"
	"net/http"
	"strconv"
	"strings"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/export"
	"genlock/internal/playback/mosaic"
	"genlock/internal/storage/segment"
)

func (s *Server) exportRequest(r *request, layout string) (export.Request, error) {
	in, cameras, name := r.span(), r.URL.Query()["camera"], r.choice("stream", segment.Main, segment.Sub)
	wanted := export.Request{
		Archive: s.Archive, Codecs: s.Codecs, From: model.WallOfMicros(in.FromUS), To: model.WallOfMicros(in.ToUS),
		Zone: r.zone(), Grid: layout == "grid" || layout == "auto" && len(cameras) > 1, Width: 1920,
		CutGaps: r.choice("gaps", "keep", "cut") == "cut", Subtitles: r.flag("subtitles"),
		Audio: export.Audio(r.choice("audio", "auto", "copy", "off")), By: r.actor(), Signer: s.signer,
	}
	r.need("camera", "from_us", "to_us")
	if len(cameras) > mosaic.MaxTiles {
		r.fail("an export holds at most %d cameras", mosaic.MaxTiles)
	}
	if r.err != nil {
		return wanted, r.err
	}
	var err error
	wanted.Streams, err = s.Archive.Named(r.Context(), cameras, name)
	return wanted, err
}

func (s *Server) export(w http.ResponseWriter, r *request) error {
	zipped, layout := r.choice("format", "mp4", "zip") == "zip", r.choice("layout", "auto", "grid", "files")
	wanted, err := s.exportRequest(r, layout)
	if err != nil {
		return err
	}
	job := s.exports.begin(r.who.Name, r.URL.Query().Get("job"))
	if job == nil {
		return refuse(http.StatusTooManyRequests, "%d exports are running; try again when one has ended", maxExports)
	}
	defer s.exports.end(job)
	wanted.Progress = job.advance
	// Preparing may take long, and ends if the client goes.
	controller := http.NewResponseController(w)
	_, _ = controller.SetWriteDeadline(time.Time{}), controller.SetReadDeadline(time.Time{})
	if layout == "files" {
		return s.exportSet(w, r, wanted)
	}
	e, err := export.Prepare(r.Context(), wanted)
	if err != nil {
		return err
	}
	defer e.Close()
	e.Record.File = wanted.Streams[0].Camera + "-" + e.Name()
	if wanted.Grid {
		e.Record.File = "grid-" + e.Name()
	}
	if zipped {
		s.sendZip(w, e.Record.File, e.Files(r.Context()))
		return nil
	}
	attach(w, e.Record.File, "video/mp4")
	w.Header().Set("Content-Length", strconv.FormatInt(e.Record.Bytes, 10))
	s.abortOn(e.Write(r.Context(), deadlineWriter{w}))
	return nil
}

func (s *Server) exportSet(w http.ResponseWriter, r *request, wanted export.Request) error {
	set, err := export.PrepareSet(r.Context(), wanted)
	if errors.Is(err, export.ErrOutOfStep) {
		return refuse(http.StatusBadRequest, "%v", err)
	}
	if err != nil {
		return err
	}
	defer set.Close()
	s.sendZip(w, "synced-"+segment.Name(set.Start), set.Files(r.Context()))
	return nil
}

// sendZip names the zip after an MP4 file.
func (s *Server) sendZip(w http.ResponseWriter, name string, files export.Files) {
	attach(w, strings.TrimSuffix(name, ".mp4")+".zip", "application/zip")
	s.abortOn(files.WriteZip(deadlineWriter{w}))
}

func attach(w http.ResponseWriter, name, kind string) {
	w.Header().Set("Content-Disposition", mime.FormatMediaType("attachment", map[string]string{"filename": name}))
	w.Header().Set("Content-Type", kind)
}

// abortOn breaks off a download that has failed, so that the client does not take it for whole.
func (s *Server) abortOn(err error) {
	if err != nil {
		s.Log.Warn("an export was not finished", "cause", err)
		panic(http.ErrAbortHandler)
	}
}
