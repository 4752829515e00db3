package frametable_test

import (
	"errors"
	"io"
	"log/slog"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/playback/frametable"
	"genlock/internal/playback/replay"
	"genlock/internal/sim/cameras"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

func BenchmarkWriteStored(b *testing.B) {
	dir := b.TempDir()
	testkit.Record(b, dir, testkit.Take{Camera: cameras.Camera{Name: "door", Audio: "aac"}, Start: testkit.Noon,
		Length: 10 * time.Minute, Segment: time.Minute})
	a, err := archive.Open(b.Context(), dir, slog.New(slog.DiscardHandler))
	testkit.Must(b, err)
	defer func() { testkit.Must(b, a.Close()) }()
	all := replay.Selection{Archive: a, Stream: index.Stream{Camera: "door", Name: segment.Main},
		To: model.WallOf(testkit.Noon.Add(time.Hour))}
	total := 0
	for b.Loop() {
		w := frametable.CSV(io.Discard)
		rows, err := frametable.WriteStored(b.Context(), w, all)
		testkit.Must(b, errors.Join(err, w.Close()))
		total += rows
	}
	b.ReportMetric(float64(total)/b.Elapsed().Seconds(), "rows/s")
}
