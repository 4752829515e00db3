package testkit

import (
	"path/filepath"
	"slices"
	"testing"
	"time"

	"genlock/internal/clock/settle"
	"genlock/internal/storage/segment"
)

// Redate gives some segments of a Shoot new offsets, which make them earlier. It changes and renames the files as a
// recorder does, and tells no index. The segments count from 0.
func Redate(t testing.TB, dir string, video, audio time.Duration, numbers ...int) {
	t.Helper()
	changes := 0
	r := segment.Refitter{
		Dir: dir, Done: func(segment.Redating) { changes++ },
		Adjust: func(h *settle.Header, _ segment.Span) { h.Video.Offset, h.Audio.Offset = video, audio },
	}
	for i, path := range Files(t, dir, ".mp4") {
		relative, err := filepath.Rel(dir, path)
		Must(t, err)
		Must(t, r.Add(relative, slices.Contains(numbers, i)))
	}
	Must(t, r.Flush())
	if changes != len(numbers) {
		t.Fatalf("%d segments were re-dated, want %d", changes, len(numbers))
	}
}

// Shift moves the segment at a path in an archive as genlock retime does, and tells no index. It returns the new path.
func Shift(t testing.TB, path string, by segment.Shift) string {
	t.Helper()
	dir := filepath.Dir(filepath.Dir(filepath.Dir(path)))
	relative, err := filepath.Rel(dir, path)
	Must(t, err)
	done, err := by.Apply(dir, relative)
	Must(t, err)
	return filepath.Join(dir, done.Path)
}
