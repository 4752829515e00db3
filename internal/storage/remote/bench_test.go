package remote_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
)

const monthCameras, monthDays = 100, 30

// writeMonth writes the catalogue of a month of one-minute segments straight into the server's folder: every summary,
// and the pages of one day with their segments, which are holes. Nothing else is read, as the numbers of requests show.
func writeMonth(b *testing.B, server *testkit.S3Server, record segment.Record, pagesOn time.Time) {
	b.Helper()
	sizes := map[string]int{}
	store := func(kind, key string, value any) {
		var data bytes.Buffer
		w := gzip.NewWriter(&data)
		must(b, json.NewEncoder(w).Encode(value))
		must(b, w.Close())
		path := filepath.Join(server.Dir, ".catalog/1", kind, key+".json.gz")
		must(b, os.MkdirAll(filepath.Dir(path), 0o700))
		must(b, os.WriteFile(path, data.Bytes(), 0o600))
		must(b, syscall.Setxattr(path, "user.etag", []byte(`"1"`), 0))
		sizes[kind] = data.Len()
	}
	for d := range monthDays {
		day := noon.Truncate(24*time.Hour).AddDate(0, 0, -1-d)
		summary := index.Summary{Revision: 1}
		for n := range monthCameras * 24 {
			hour := day.Add(time.Duration(n%24) * time.Hour)
			stream := index.Stream{Camera: fmt.Sprint("camera", n/24), Name: segment.Main}
			p := index.Page{PageID: index.PageOf("w", stream, hour.UnixMicro()), Revision: hour.UnixMicro() + rand.Int64N(1e9)}
			for minute := range int64(60) {
				r := record
				r.Run, r.StartUS = stream.Camera, hour.UnixMicro()+minute*60e6+int64(n/24)*7919
				r.EndUS, r.Checksum, r.Bound = r.StartUS+60e6, rand.Uint32(), quality.Within(500+rand.Int64N(500))
				o := index.Object{Size: 15e6 + rand.Int64N(1e6), UploadedUS: r.EndUS + rand.Int64N(15e6), Record: r}
				if day.Equal(pagesOn) {
					o.Path = segment.Path(stream.Camera, stream.Name, model.WallOfMicros(r.StartUS))
					o.ETag = fmt.Sprintf("%016x%016x", rand.Uint64(), rand.Uint64())
					writeHole(b, filepath.Join(server.Dir, o.Path), &o)
				}
				p.Objects = append(p.Objects, o)
			}
			if summary.Headings = append(summary.Headings, p.Heading()); day.Equal(pagesOn) {
				store("pages", stream.Camera+"/main/"+hour.Format("2006-01-02/15")+".w", p)
			}
		}
		store("heads", "w/"+day.Format(time.DateOnly), summary)
	}
	b.Logf("a summary has %d bytes, and a page %d", sizes["heads"], sizes["pages"])
}

func writeHole(b *testing.B, path string, o *index.Object) {
	b.Helper()
	must(b, os.MkdirAll(filepath.Dir(path), 0o700))
	must(b, os.WriteFile(path, nil, 0o600))
	must(b, os.Truncate(path, o.Size))
	must(b, syscall.Setxattr(path, "user.etag", []byte(`"`+o.ETag+`"`), 0))
}

// BenchmarkMonth times what a new machine does with a bucket that holds a month of 100 cameras.
func BenchmarkMonth(b *testing.B) {
	server := testkit.S3(b)
	r := newRelay(b, server)
	record, _, err := segment.ReadRecord(files(b, recorded(b, take("door", 0, 2*time.Second)))[0])
	must(b, err)
	at := noon.AddDate(0, 0, -15)
	writeMonth(b, server, record, at.Truncate(24*time.Hour))
	list := func(b *testing.B, a *archive.Archive) {
		b.Helper()
		streams, err := a.Streams(b.Context())
		must(b, err)
		var count int64
		for _, u := range streams {
			runs, err := a.Runs(b.Context(), u.Stream, index.Always)
			must(b, err)
			count += runs[0].Segments
		}
		if count != monthCameras*monthDays*24*60 {
			b.Fatalf("%d segments are listed", count)
		}
	}
	measure := func(name string, do func(b *testing.B, i int)) {
		b.Run(name, func(b *testing.B) {
			r.set(nil)
			for i := 0; b.Loop(); i++ {
				do(b, i)
			}
			b.ReportMetric(float64(len(r.seen()))/float64(b.N), "requests/op")
		})
	}
	measure("first listing", func(b *testing.B, _ int) { list(b, newMachine(b, r.config)) })
	a := newMachine(b, r.config)
	measure("later listing", func(b *testing.B, _ int) { list(b, open(b, a.Dir, r.config)) })
	detail := func(b *testing.B, camera int, from time.Time, length time.Duration) {
		b.Helper()
		stream, count := index.Stream{Camera: fmt.Sprint("camera", camera%monthCameras), Name: segment.Main}, 0
		for _, err := range a.Segments(b.Context(), stream, index.Range{FromUS: from.UnixMicro(),
			ToUS: from.Add(length).UnixMicro()}) {
			must(b, err)
			count++
		}
		if count != int(length/time.Minute)+1 {
			b.Fatalf("%d segments are found", count)
		}
	}
	measure("seek", func(b *testing.B, i int) { detail(b, i, at.Add(-330*time.Minute+time.Second), time.Microsecond) })
	measure("six hours of 16 cameras", func(b *testing.B, i int) {
		for camera := range 16 {
			detail(b, 16*i+camera, at.Add(30*time.Minute+time.Second), 6*time.Hour)
		}
	})
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	info, err := os.Stat(filepath.Join(archive.StateDir(a.Dir), "index.db"))
	must(b, err)
	b.Logf("the index has %d MB, and the process took at most %d MB", info.Size()>>20, usage.Maxrss>>10)
}
