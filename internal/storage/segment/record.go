// Package segment writes and reads the recorder's files: fragmented MP4 that
// carries its own timing record and checksums. docs/reference/format.md describes them.
package segment

import (
	"cmp"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"slices"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/clock/settle"
	"genlock/internal/media/box"
	"genlock/internal/media/gaps"
)

// FormatVersion is the version of the records that this program writes.
const FormatVersion = 1

// The extended types of genlock's two uuid boxes.
const (
	recordUUID = "\x9c\x41\x6e\x0b\x57\xd2\x4f\x83\xa6\x1d\x67\x6c\x6b\x72\x65\x63"
	sealUUID   = "\x9c\x41\x6e\x0b\x57\xd2\x4f\x83\xa6\x1d\x67\x6c\x6b\x73\x75\x6d"
)

// maxRecordSize bounds what is read from a damaged file.
const maxRecordSize = 1 << 20

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// ErrNewerFormat means a file was written by a later release.
var ErrNewerFormat = errors.New("written by a newer genlock")

// Record says what a segment holds and how far its times can be trusted. One
// follows the header, and a complete one ends the file; the last one counts.
type Record struct {
	Version int    `json:"version"`
	Camera  string `json:"camera"`
	Stream  string `json:"stream"`
	// Run is shared by segments that follow each other with nothing between.
	Run     string `json:"run"`
	StartUS int64  `json:"start_us"`
	EndUS   int64  `json:"end_us"`
	// FirstPTS is the presentation time of the frame captured at StartUS, in ticks.
	FirstPTS int64 `json:"first_pts,omitempty"`
	// SinceBootUS is how long the host had been up at the first frame. No re-dating changes it.
	SinceBootUS int64 `json:"since_boot_us,omitempty"`

	Complete bool `json:"complete"`
	// Recovered means the file was finished after a crash or a disk error.
	Recovered bool `json:"recovered,omitempty"`
	// ShiftUS is the total by which the segment has been re-dated.
	ShiftUS int64 `json:"shift_us,omitempty"`
	// ShiftBoundUS is the part of that shift's error which is the same for the whole run. The bounds include it.
	ShiftBoundUS int64 `json:"shift_bound_us,omitempty"`
	// Edits are the latest changes that someone has made to its times, the oldest first.
	Edits []Edit `json:"edits,omitempty"`
	// Settled means that its times have been checked with hindsight, and Redated that they were changed by that.
	// RedatedUS is how far its start has moved, and FormerStartsUS are the last starts that it was named for.
	Settled        bool    `json:"settled,omitempty"`
	Redated        bool    `json:"redated,omitempty"`
	RedatedUS      int64   `json:"redated_us,omitempty"`
	FormerStartsUS []int64 `json:"former_starts_us,omitempty"`
	// FormerPlaces are the times that it covered before any re-dating. Marks on those still protect it.
	FormerPlaces []Span `json:"former_places,omitempty"`

	Video Content  `json:"video"`
	Audio *Content `json:"audio,omitempty"`
	// Damaged is where lost packets have damaged the picture, and DamagedFrames how many frames that is.
	Damaged       []Span `json:"damaged,omitempty"`
	DamagedFrames int64  `json:"damaged_frames,omitempty"`
	quality.Time
	Events []quality.Event `json:"events,omitempty"`
	// Evidence goes with the chunks in the fragments. It is nil if the times cannot be worked out again.
	Evidence *settle.Header `json:"evidence,omitempty"`

	// Checksum is the CRC-32C of the header and of every moof and mdat box.
	Checksum uint32 `json:"crc32c"`
}

// Content describes one track of a segment.
type Content struct {
	Codec      string `json:"codec"`
	Width      int    `json:"width,omitempty"`
	Height     int    `json:"height,omitempty"`
	SampleRate int    `json:"sample_rate,omitempty"`
	// Original means that the packets of sound are the camera's own, back to back, with silent ones in any gaps.
	Original bool `json:"original,omitempty"`
	// Frames counts video frames, or audio packets.
	Frames int64 `json:"frames"`
	// WallUS is the time the track covers; MediaUS, the same by the camera's clock.
	WallUS  int64 `json:"wall_duration_us"`
	MediaUS int64 `json:"media_duration_us"`
	// Gaps counts the places where something is missing, and Missing is the
	// number of frames or samples that would fill them.
	Gaps    int64 `json:"gaps,omitempty"`
	Missing int64 `json:"missing,omitempty"`
}

// UnmarshalJSON also reads a record whose bounds have no parts.
func (r *Record) UnmarshalJSON(text []byte) error {
	type fields Record
	err := json.Unmarshal(text, (*fields)(r))
	r.FillParts()
	// Frames that had one stamp could once give a count that no camera reaches.
	if r.Video.Missing > (r.EndUS-r.StartUS)/gaps.ShortestStep.Microseconds() {
		r.Video.Missing = 0
	}
	return err
}

// SinceBoot returns SinceBootUS, or works it out for a record that lacks it.
func (r *Record) SinceBoot() int64 { return max(0, cmp.Or(r.SinceBootUS, r.StartUS-r.HostOffsetUS)) }

// Shift moves every date in the record.
func (r *Record) Shift(by time.Duration) {
	us := by.Microseconds()
	r.StartUS, r.EndUS, r.ShiftUS, r.HostOffsetUS = r.StartUS+us, r.EndUS+us, r.ShiftUS+us, r.HostOffsetUS+us
	r.Relative = !model.WallOfMicros(r.StartUS).Plausible()
	r.Damaged = slices.Clone(r.Damaged)
	for i, s := range r.Damaged {
		r.Damaged[i] = Span{s.StartUS + us, s.EndUS + us}
	}
	r.Events = slices.Clone(r.Events)
	for i := range r.Events {
		r.Events[i].AtUS += us
	}
}

// appendBox adds the record's box, which ends in its own size so that it can be
// found from the end of the file.
func (r *Record) appendBox(b *box.Builder) error {
	text, err := json.Marshal(r)
	if err != nil {
		return err
	}
	start := len(b.Bytes)
	b.Box("uuid", func() {
		b.Text(recordUUID)
		b.Raw(text)
		b.U32(crc32.Checksum(text, castagnoli))
		b.U32(uint32(len(b.Bytes) - start + 4))
	})
	return nil
}

// parseRecord reads the content of a record box.
func parseRecord(content []byte) (Record, error) {
	var r Record
	if len(content) < len(recordUUID)+8 || string(content[:len(recordUUID)]) != recordUUID {
		return r, errors.New("no timing record")
	}
	text, trailer := content[len(recordUUID):len(content)-8], content[len(content)-8:]
	if crc32.Checksum(text, castagnoli) != binary.BigEndian.Uint32(trailer) ||
		int(binary.BigEndian.Uint32(trailer[4:])) != len(content)+box.HeaderSize {
		return r, errors.New("the timing record fails its checksum")
	}
	var version struct{ Version int }
	if err := json.Unmarshal(text, &version); err == nil && version.Version > FormatVersion {
		return r, fmt.Errorf("%w (format %d)", ErrNewerFormat, version.Version)
	}
	if err := json.Unmarshal(text, &r); err != nil {
		return r, fmt.Errorf("the timing record is invalid: %w", err)
	}
	return r, nil
}
