// Package trace holds the raw observations of the lab, and their file format:
// one JSON object a line, after a header. docs/reference/lab.md describes it.
package trace

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/depay"
	"genlock/internal/ingest/sdp"
	"genlock/internal/media"
)

const (
	version = 1
	// longestLine holds the largest RTSP message, however it is escaped.
	longestLine = 1 << 20
)

// Magic starts every trace.
const Magic = `{"genlock_trace":`

// The kinds of observation.
const (
	// KindTrack starts a track, anew for each connection.
	KindTrack     = "track"
	KindFrame     = "frame"
	KindReport    = "report"
	KindRoundTrip = "round_trip"
	// KindWall gives the observer's wall clock.
	KindWall = "wall"
	// KindNote says what went wrong or is missing.
	KindNote = "note"
	// KindAbout gives something that is known of the camera, under one of the names below.
	KindAbout = "about"
	// A bundle also has the RTSP messages, the headers of RTP packets and whole RTCP packets.
	KindMessage = "message"
	KindRTP     = "rtp"
	KindRTCP    = "rtcp"
)

// The names of KindAbout. Any other is a key of the config that bears on the advice.
const (
	AboutModel    = "model"
	AboutFirmware = "firmware"
	// AboutServer is the program that serves the stream.
	AboutServer = "server"
)

// Reference is the clock that everything was measured against.
type Reference struct {
	// Clock is host, raw, capture or archive.
	Clock string `json:"clock"`
	// Synced is nil if it is not known whether a time daemon disciplined the clock.
	Synced  *bool `json:"synchronised"`
	BoundUS int64 `json:"error_bound_us,omitempty"`
	// Host is the name of the machine, where that is known.
	Host string `json:"host,omitempty"`
}

// Observation is one thing that was seen.
type Observation struct {
	Kind   string `json:"kind"`
	Camera string `json:"camera,omitempty"`
	// Track is "video" or "audio".
	Track string    `json:"track,omitempty"`
	At    model.UST `json:"at_ns,omitempty"`

	Codec      string `json:"codec,omitempty"`
	ClockRate  int    `json:"clock_rate,omitempty"`
	SampleRate int    `json:"sample_rate,omitempty"`

	RTP     uint32    `json:"rtp,omitempty"`
	Samples int       `json:"samples,omitempty"`
	Lost    int       `json:"lost,omitempty"`
	Packets int       `json:"packets,omitempty"`
	NTP     model.NTP `json:"ntp,omitempty,string"`

	RoundTrip time.Duration `json:"round_trip_ns,omitempty"`
	Wall      model.Wall    `json:"wall_ns,omitempty,string"`
	// Unsynced means that no time daemon disciplines that clock at present.
	Unsynced bool `json:"unsynchronised,omitempty"`
	// Name says what the Text of KindAbout is.
	Name string `json:"name,omitempty"`
	// Text is a note, a message, the source of a round trip, or the bytes of a packet in hex.
	Text string `json:"text,omitempty"`
	// Size is that of a whole packet.
	Size int `json:"size,omitempty"`

	// Captured is known in simulations only.
	Captured model.UST `json:"-"`
}

type header struct {
	Version   int       `json:"genlock_trace"`
	Reference Reference `json:"reference"`
}

// Writer writes a trace. Its first error is kept for Flush.
type Writer struct {
	w       *bufio.Writer
	encoder *json.Encoder
}

// NewWriter writes the header.
func NewWriter(out io.Writer, r Reference) *Writer {
	w := &Writer{w: bufio.NewWriter(out)}
	w.encoder = json.NewEncoder(w.w)
	_ = w.encoder.Encode(header{version, r})
	return w
}

// Add writes an observation.
func (w *Writer) Add(o Observation) { _ = w.encoder.Encode(o) }

// Flush writes what is buffered.
func (w *Writer) Flush() error { return w.w.Flush() }

// Read passes on each observation. A line that cannot be read becomes a note.
func Read(in io.Reader, begin func(Reference), emit func(Observation)) error {
	lines := bufio.NewScanner(in)
	lines.Buffer(nil, longestLine)
	lines.Split(cutLongLines())
	var h header
	if !lines.Scan() || json.Unmarshal(lines.Bytes(), &h) != nil || h.Version < 1 {
		return errors.New("it is not a genlock trace")
	}
	if h.Version > version {
		return fmt.Errorf("the trace has format %d, which needs a newer genlock", h.Version)
	}
	begin(h.Reference)
	for number := 2; lines.Scan(); number++ {
		var o Observation
		if json.Unmarshal(lines.Bytes(), &o) == nil {
			emit(o)
		} else if len(bytes.TrimSpace(lines.Bytes())) > 0 {
			emit(Observation{Kind: KindNote, Text: fmt.Sprintf("line %d of the trace is damaged or cut short", number)})
		}
	}
	return lines.Err()
}

// cutLongLines splits lines as bufio.ScanLines does, but gives only the start of one that is too long, where the
// scanner would give up on the rest of the file.
func cutLongLines() bufio.SplitFunc {
	skipping := false
	return func(data []byte, atEOF bool) (advance int, line []byte, err error) {
		if skipping {
			_, rest, ended := bytes.Cut(data, []byte("\n"))
			advance, data, skipping = len(data)-len(rest), rest, !ended
		}
		length, line, err := bufio.ScanLines(data, atEOF)
		if line == nil && len(data) >= longestLine {
			length, line, skipping = len(data), data, true
		}
		return advance + length, line, err
	}
}

// Tap is a receiver.Handler that turns a track into observations.
type Tap struct {
	Camera, Track string
	Emit          func(Observation)

	announced Observation
}

// NewTap announces a track.
func NewTap(camera string, t sdp.Track, at model.UST, emit func(Observation)) *Tap {
	tap := &Tap{Camera: camera, Track: t.Kind(), Emit: emit}
	tap.announce(&t.Format, t.ClockRate, at)
	return tap
}

func (t *Tap) announce(f *media.Format, clockRate int, at model.UST) {
	next := Observation{Kind: KindTrack, Codec: string(f.Codec), ClockRate: clockRate, SampleRate: f.SampleRate}
	if next != t.announced {
		t.announced, next.At = next, at
		t.Add(next)
	}
}

// Add passes on an observation of the track.
func (t *Tap) Add(o Observation) {
	o.Camera, o.Track = t.Camera, t.Track
	t.Emit(o)
}

// Frame takes undecodable frames too: their timing is as good.
func (t *Tap) Frame(f depay.Frame) {
	// The packets may show another format than the description did.
	if f.Format != nil {
		t.announce(f.Format, f.ClockRate, f.Arrival)
	}
	t.Add(Observation{Kind: KindFrame, At: f.Arrival, RTP: f.RTP, Samples: f.Samples, Lost: f.Lost, Packets: f.Packets})
}

// Report is part of receiver.Handler.
func (t *Tap) Report(r model.SenderReport) {
	t.Add(Observation{Kind: KindReport, At: r.Arrival, RTP: r.RTP, NTP: r.NTP})
}

// RoundTrip is part of receiver.Handler.
func (t *Tap) RoundTrip(value time.Duration, source model.RoundTripSource, at model.UST) {
	t.Add(Observation{Kind: KindRoundTrip, At: at, RoundTrip: value, Text: string(source)})
}
