package segment_test

import (
	"encoding/binary"
	"io/fs"
	"path/filepath"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/sim/picture"
	"genlock/internal/storage/segment"
)

const (
	ms    = time.Millisecond
	first = model.Steady(1000 * time.Second)
)

var epoch = model.WallOf(time.Date(2026, 12, 20, 23, 58, 0, 123456000, time.UTC))

type fakeClock struct{ step time.Duration }

func (c *fakeClock) Wall(s model.Steady) model.Wall {
	return epoch.Add(time.Duration(s-first) + c.step)
}

func (*fakeClock) Trust(string) quality.Time {
	return quality.Time{Source: quality.SourceHost, Bound: quality.Within(700),
		Tracks: []quality.Track{{Kind: "video", PPM: 100}}}
}

func (*fakeClock) Events(string, model.Steady, model.Steady, model.Wall) []quality.Event { return nil }

func videoFormat(t testing.TB, width int) *media.Format {
	t.Helper()
	sps, pps := picture.ParameterSets(width, 180, 25)
	f := &media.Format{Codec: media.H264, SPS: sps, PPS: pps}
	must(t, f.ReadParameterSets())
	return f
}

func audioFormat(t testing.TB) *media.Format {
	t.Helper()
	f, err := media.AACFormat([]byte{0x14, 0x08})
	must(t, err)
	return &f
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// numbered is a sample that says which it is.
func numbered(n int, at time.Duration, key bool, format *media.Format) segment.Sample {
	data := binary.BigEndian.AppendUint64([]byte("sample"), uint64(n))
	return segment.Sample{Time: first + model.Steady(at), Duration: 64 * ms, Key: key, Data: data, Format: format}
}

// pacer keeps a test from outrunning the disk, as real time does for cameras.
type pacer struct{ finished chan struct{} }

func (pacer) Writable() error                               { return nil }
func (pacer) Opened(string, segment.Record)                 {}
func (pacer) Wrote(string, int, int64, model.Wall)          {}
func (pacer) Redated(string, string, int64, segment.Record) {}
func (p pacer) Finished(string, int64, segment.Record)      { p.finished <- struct{}{} }

func newRecorder(dir string, length time.Duration, audio bool, c segment.Clock, o segment.Observer) *segment.Recorder {
	return segment.NewRecorder(segment.Options{
		Dir: dir, Camera: "door", Stream: segment.Main, Length: length, Clock: c, Audio: audio, Observer: o,
	})
}

func paths(t testing.TB, dir string) (found []string) {
	t.Helper()
	must(t, filepath.WalkDir(dir, func(path string, entry fs.DirEntry, err error) error {
		if err == nil && !entry.IsDir() {
			found = append(found, path)
		}
		return err
	}))
	return found
}

func openAll(t testing.TB, dir string) (files []*segment.File) {
	t.Helper()
	for _, path := range paths(t, dir) {
		f, err := segment.Open(path, true)
		must(t, err)
		must(t, f.Damage)
		t.Cleanup(func() { _ = f.Close() })
		files = append(files, f)
	}
	return files
}

// eachSample yields the number and the time since the epoch of a track's samples.
func eachSample(
	t testing.TB, f *segment.File, track *segment.Track, visit func(n int, at time.Duration, e segment.Entry),
) {
	t.Helper()
	for _, e := range track.Entries {
		data, err := f.Sample(e, nil)
		must(t, err)
		visit(int(binary.BigEndian.Uint64(data[6:])), f.Time(track, e.PTS).Sub(epoch), e)
	}
}
