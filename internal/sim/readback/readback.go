// Package readback judges recordings of simulated cameras by their content: the
// true capture time in each frame, and the beep that goes with each flash.
package readback

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"genlock/internal/media"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/storage/segment"
)

// Frame is a recorded frame.
type Frame struct {
	picture.Truth
	// Stamped is the time that the recording gives it.
	Stamped time.Time
	// Bound is the error bound that its segment states, against the time source that Source names.
	Bound  time.Duration
	Source string
}

// Error is how much later than the truth the frame is stamped.
func (f Frame) Error() time.Duration { return f.Stamped.Sub(f.Captured) }

// Recording is the content of a stream's segments.
type Recording struct {
	Paths   []string
	Records []segment.Record
	// Frames are in the order stored.
	Frames []Frame
	// Beeps are found by counting samples from the start of each segment's sound.
	Beeps []time.Time
	// SoundStart is the time of the first sample of all.
	SoundStart time.Time
}

// Read reads the finished segments of a stream.
func Read(ctx context.Context, archive, camera, stream string) (*Recording, error) {
	r := &Recording{}
	root := filepath.Join(archive, segment.StreamDir(camera, stream))
	err := filepath.WalkDir(root, func(path string, entry fs.DirEntry, err error) error {
		switch {
		case err != nil:
			return err
		case entry.IsDir() && path == filepath.Join(root, segment.Sub):
			return filepath.SkipDir
		case strings.HasSuffix(path, ".mp4"):
			return r.add(ctx, path)
		default:
			return nil
		}
	})
	if err == nil && len(r.Frames) == 0 {
		err = fmt.Errorf("nothing was recorded from %s", camera)
	}
	return r, err
}

func (r *Recording) add(ctx context.Context, path string) error {
	f, err := segment.Open(path, true)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	defer func() { _ = f.Close() }()
	if named, _ := segment.ParseName(filepath.Base(path)); f.Damage != nil || named.Micros() != f.Record.StartUS {
		return errors.Join(fmt.Errorf("%s is damaged or misnamed", path), f.Damage)
	}
	r.Paths, r.Records = append(r.Paths, path), append(r.Records, f.Record)
	var data []byte
	bound := time.Duration(f.Record.BoundUS) * time.Microsecond
	for _, e := range f.Video.Entries {
		if data, err = f.Sample(e, data); err != nil {
			return err
		}
		if truth, ok := TruthOf(data); ok {
			r.Frames = append(r.Frames, Frame{truth, f.Time(&f.Video, e.PTS).Time(), bound, f.Record.Source})
		}
	}
	if len(f.Audio.Entries) == 0 {
		return nil
	}
	samples, err := DecodeAudio(ctx, path)
	// GStreamer leaves out the packets that end before the first picture.
	skipped := len(f.Audio.Entries) - max(1, (len(samples)+media.AACFrameLength-1)/media.AACFrameLength)
	start := f.Time(&f.Audio, f.Audio.Entries[max(0, skipped)].PTS).Time()
	if r.SoundStart.IsZero() {
		r.SoundStart = start
	}
	for _, onset := range cameras.BeepOnsets(samples, f.Audio.Timescale) {
		r.Beeps = append(r.Beeps, start.Add(onset))
	}
	return err
}

// TruthOf finds the simulator's stamp among a frame's NAL units.
func TruthOf(frame []byte) (picture.Truth, bool) {
	for len(frame) > 4 {
		size := min(int(binary.BigEndian.Uint32(frame)), len(frame)-4)
		if truth, ok := picture.ParseTruth(frame[4:][:size]); ok {
			return truth, true
		}
		frame = frame[4+size:]
	}
	return picture.Truth{}, false
}

// DecodeAudio returns a file's AAC track as mono samples, by stock elements alone.
func DecodeAudio(ctx context.Context, path string) ([]float32, error) {
	command := exec.CommandContext(ctx, "gst-launch-1.0",
		strings.Fields("-q filesrc location=/dev/stdin ! qtdemux ! audio/mpeg ! "+
			"avdec_aac ! audioconvert ! audio/x-raw,format=F32LE,channels=1 ! fdsink sync=false")...)
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer func() { _ = file.Close() }()
	command.Stdin = file
	raw, err := command.Output()
	if err != nil {
		return nil, fmt.Errorf("cannot decode %s with gst-launch-1.0 (from gstreamer1.0-tools): %w", path, err)
	}
	samples := make([]float32, len(raw)/4)
	_, err = binary.Decode(raw, binary.LittleEndian, samples)
	return samples, err
}

// WorstError is the largest error of any frame's time.
func (r *Recording) WorstError() (worst time.Duration) {
	for _, f := range r.Frames {
		worst = max(worst, f.Error().Abs())
	}
	return worst
}

// WidestBound is the largest error bound that any segment states.
func (r *Recording) WidestBound() (widest time.Duration) {
	for _, f := range r.Frames {
		widest = max(widest, f.Bound)
	}
	return widest
}

// OverBound returns the frames whose error is more than their segment states.
func (r *Recording) OverBound() []Frame {
	return slices.DeleteFunc(slices.Clone(r.Frames), func(f Frame) bool { return f.Error().Abs() <= f.Bound })
}

// WorstUncorrected is the largest error of a recorder that takes the first frame's
// arrival and counts on at the nominal RTP rate.
func (r *Recording) WorstUncorrected() (worst time.Duration) {
	first := r.Frames[0]
	for _, f := range r.Frames {
		worst = max(worst, first.Sent.Add(f.Nominal-first.Nominal).Sub(f.Captured).Abs())
	}
	return worst
}

// Flashes returns the frames that are lit: the first of each true second.
func (r *Recording) Flashes() []Frame {
	var flashes []Frame
	for i := 1; i < len(r.Frames); i++ {
		before, f := r.Frames[i-1], r.Frames[i]
		if f.Index == before.Index+1 && f.Captured.Unix() != before.Captured.Unix() {
			flashes = append(flashes, f)
		}
	}
	return flashes
}

// WorstLipSync is the largest distance from a flash to its beep, and the number
// of flashes that have a beep within 400 ms.
func (r *Recording) WorstLipSync() (worst time.Duration, matched int) {
	for _, f := range r.Flashes() {
		i := slices.IndexFunc(r.Beeps, func(beep time.Time) bool { return beep.Sub(f.Stamped).Abs() < 400*time.Millisecond })
		if i >= 0 {
			worst, matched = max(worst, r.Beeps[i].Sub(f.Stamped).Abs()), matched+1
		}
	}
	return worst, matched
}

// Missing counts the frames that are absent or repeated between the first and
// the last of one connection.
func (r *Recording) Missing() (n int64) {
	for i := 1; i < len(r.Frames); i++ {
		step := r.Frames[i].Index - r.Frames[i-1].Index - 1
		n += max(step, -step)
	}
	return n
}
