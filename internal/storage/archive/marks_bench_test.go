package archive_test

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"genlock/internal/clock/host"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/retention"
)

// BenchmarkMostMarks has a week of 16 cameras, with as many marks as are allowed. Each protects a minute of one camera.
func BenchmarkMostMarks(b *testing.B) {
	const days = 7
	dir := longArchive(b, days)
	for i := range marks.MaxMarks {
		at := benchStart.Add(time.Duration(i/benchCameras) * time.Minute).UnixMicro()
		m := marks.Mark{ID: marks.NewID(at), StartUS: at + 1e6, EndUS: at + 2e6, Label: fmt.Sprint("parcel ", i),
			Protect: true, Cameras: []string{fmt.Sprint("cam", i%benchCameras)}}
		path, _ := marks.FilesOf(m.ID)
		data, err := json.Marshal(m)
		must(b, err)
		must(b, os.MkdirAll(filepath.Join(dir, filepath.Dir(path)), 0o700))
		must(b, os.WriteFile(filepath.Join(dir, path), data, 0o600))
	}
	time.Sleep(3 * time.Second) // until then, no folder's time proves that it is unchanged
	list := func(a *archive.Archive) {
		set, err := a.Marks().All()
		must(b, err)
		_, err = a.Marks().ProtectedBytes(b.Context())
		found := marks.Search(set.Marks, marks.Query{ToUS: index.Always.ToUS, Words: "Parcel"})
		if must(b, err); len(found) != marks.MaxMarks {
			b.Fatalf("%d marks", len(found))
		}
	}
	b.Run("list by a new process", func(b *testing.B) {
		for b.Loop() {
			list(open(b, dir))
		}
	})
	// The limit ends within the footage that the marks protect, so each pass looks at all of that and deletes nothing.
	k, err := archive.NewWriter(dir, host.Injected(func() time.Time { return benchStart.AddDate(0, 0, days) }), quiet)
	must(b, err)
	defer func() { must(b, k.Close()) }()
	k.Janitor.Retain(retention.Limits{All: retention.Limit{Age: 3 * day}})
	list(k.Archive)
	b.Run("list by a recorder", func(b *testing.B) {
		for b.Loop() {
			list(k.Archive)
		}
	})
	b.Run("retention", func(b *testing.B) {
		for b.Loop() {
			must(b, k.Prune(b.Context()))
		}
	})
	b.Run("retention after a new mark", func(b *testing.B) {
		for b.Loop() {
			at := benchStart.UnixMicro()
			must(b, k.Marks().Take(marks.Mark{ID: marks.NewID(at), StartUS: at, EndUS: at, Label: "new", Protect: true}))
			must(b, k.Prune(b.Context()))
		}
	})
}
