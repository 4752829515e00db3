package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net/http"
	"strconv"
	"time"

	"genlock/internal/clock/quality"
	"genlock/internal/playback/replay"
)

// media serves a segment, also by a name that it had before it was re-dated.
func (s *Server) media(w http.ResponseWriter, r *request) error {
	file, err := s.Archive.OpenSegment(r.Context(), r.PathValue("path"))
	if errors.Is(err, fs.ErrNotExist) {
		return refuse(http.StatusNotFound, "there is no such segment")
	}
	if err != nil {
		return err
	}
	defer func() { _ = file.Close() }()
	w.Header().Set("Content-Type", "video/mp4")
	// Re-dating changes a file's bytes, so a client that asks for ranges must be able to tell the versions apart.
	w.Header().Set("ETag", fmt.Sprintf(`"%x-%x-%x"`, file.Record.StartUS, file.Record.Checksum, file.Size()))
	http.ServeContent(deadlineWriter{w}, r.Request, "", time.Time{}, io.NewSectionReader(file, 0, file.Size()))
	return nil
}

func (s *Server) clip(w http.ResponseWriter, r *request) error {
	selection := s.selection(r)
	wanted := replay.ClipRequest{
		Audio: r.choice("track", "video", "audio") == "audio", Continues: r.flag("continue"),
		Speed:  int(r.number("speed", 1, 1, 64)),
		Length: time.Duration(r.number("length_us", 2e6, 1, 120e6)) * time.Microsecond, SkipsToKey: r.flag("skip"),
	}
	how := s.conversion(r, wanted)
	r.need("from_us")
	if r.err != nil {
		return r.err
	}
	clip, err := s.makeClip(r.Context(), selection, wanted, how)
	if errors.Is(err, replay.ErrNoFootage) {
		w.WriteHeader(http.StatusNoContent)
		return nil
	}
	if err != nil {
		return err
	}
	about, _ := json.Marshal(struct { // of numbers and text
		*replay.Clip
		quality.Words
	}{clip, clip.Words()})
	w.Header().Set("Genlock-Clip", string(about))
	w.Header().Set("Content-Type", "video/mp4")
	w.Header().Set("Content-Length", strconv.Itoa(clip.Size()))
	_ = clip.Write(deadlineWriter{w}) // the client has gone
	return nil
}
