package archive_test

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/index"
	"genlock/internal/storage/segment"
	"genlock/internal/web"
)

const benchCameras = 16

var benchStart = noon.Truncate(24 * time.Hour)

// firstDay gives an index a day of one-minute segments.
func firstDay(b *testing.B, file string) {
	x, err := index.Open(file)
	must(b, err)
	var change index.Change
	for i := range 1440 * benchCameras {
		camera, start := fmt.Sprint("cam", i%benchCameras), benchStart.Add(time.Duration(i/benchCameras)*time.Minute)
		change.Put = append(change.Put, index.File{
			Path: segment.Path(camera, segment.Main, model.WallOf(start)), Size: 30e6, Record: segment.Record{
				Stream: segment.Main, Run: fmt.Sprintf("%016d", 0), StartUS: start.UnixMicro(), EndUS: start.UnixMicro() + 60e6,
				Video: segment.Content{Codec: "h264", Width: 1920, Height: 1080, Frames: 1500},
				Audio: &segment.Content{Codec: "aac"},
				Time: quality.Time{Source: "host", Bound: quality.Within(900),
					Tracks: []quality.Track{{Kind: "video", PPM: 12.5, Basis: "reports"}}},
			}})
	}
	must(b, errors.Join(x.Apply(change), x.Close()))
}

// repeatDay copies the rows of the first day to those after it, which is many times quicker than Apply. A new run
// begins every fourth day.
func repeatDay(b *testing.B, file string, days int) {
	db, err := sql.Open("sqlite3", file+"?_synchronous=OFF&_cache_size=-65536")
	must(b, err)
	db.SetMaxOpenConns(1) // temporary tables belong to a connection
	_, err = db.Exec(`CREATE TEMP TABLE f AS SELECT * FROM folders; CREATE TEMP TABLE s AS SELECT * FROM segments;
		CREATE TEMP TABLE o AS SELECT * FROM observations; CREATE TEMP TABLE r AS SELECT * FROM runs`)
	must(b, err)
	for day := 1; day < days; day++ {
		date := benchStart.AddDate(0, 0, day)
		_, err = db.Exec(fmt.Sprintf(`BEGIN;
			UPDATE f SET id = id + %[1]d, path = substr(path, 1, length(path) - 10) || '%[4]s';
			UPDATE s SET id = id + %[2]d, folder = folder + %[1]d, name = '%[5]s' || substr(name, 9), run = '%016[6]d',
				start_us = start_us + %[3]d, end_us = end_us + %[3]d, origin_us = origin_us + %[3]d,
				since_boot_us = since_boot_us + %[3]d;
			UPDATE o SET segment = segment + %[2]d;
			UPDATE r SET hour = hour + 24, start_us = start_us + %[3]d, end_us = end_us + %[3]d, run = '%016[6]d';
			INSERT INTO folders SELECT * FROM f; INSERT INTO segments SELECT * FROM s;
			INSERT INTO observations SELECT * FROM o; INSERT INTO runs SELECT * FROM r;
			COMMIT`, benchCameras, 1440*benchCameras, (24 * time.Hour).Microseconds(),
			date.Format(time.DateOnly), date.Format("20060102"), day/4))
		must(b, err)
	}
	must(b, db.Close())
}

// longArchive fills an index and makes its folders, but not its files, which are not read while their folder is
// unchanged.
func longArchive(b *testing.B, days int) string {
	dir := b.TempDir()
	must(b, os.Mkdir(archive.StateDir(dir), 0o700))
	file := filepath.Join(archive.StateDir(dir), "index.db")
	firstDay(b, file)
	repeatDay(b, file, days)
	x, err := index.Open(file)
	must(b, err)
	scanned, err := x.Folders()
	must(b, err)
	for i := range benchCameras {
		scanned[fmt.Sprint("cam", i)] = 0
	}
	for folder := range scanned {
		must(b, os.MkdirAll(filepath.Join(dir, folder), 0o700))
	}
	for folder := range scanned {
		var stat syscall.Stat_t
		must(b, syscall.Stat(filepath.Join(dir, folder), &stat))
		scanned[folder] = stat.Ctim.Nano()
	}
	must(b, errors.Join(x.Apply(index.Change{Scanned: scanned}), x.Close()))
	info, err := os.Stat(file)
	must(b, err)
	b.Logf("the index has %d MB", info.Size()/1e6)
	return dir
}

func BenchmarkMillionSegments(b *testing.B) { benchArchive(b, 44) }

// BenchmarkTenMillionSegments needs 3.3 GB of disk.
func BenchmarkTenMillionSegments(b *testing.B) { benchArchive(b, 440) }

func benchArchive(b *testing.B, days int) {
	dir := longArchive(b, days)
	from := benchStart.AddDate(0, 0, days/2)
	day := index.Range{FromUS: from.UnixMicro(), ToUS: from.AddDate(0, 0, 1).UnixMicro()}
	// These open the archive and ask it as genlock ls does.
	for _, c := range []struct {
		name     string
		segments int
		count    func(*archive.Archive, index.Usage) int64
	}{
		{"start-up", days * 1440, func(_ *archive.Archive, u index.Usage) int64 { return u.Segments }},
		{"ls of a day's runs", 1440, inRuns(b, day)},
		{"ls of all runs", days * 1440, inRuns(b, index.Always)},
		{"ls of a day's segments", 1440, func(a *archive.Archive, u index.Usage) (count int64) {
			for _, err := range a.Segments(b.Context(), u.Stream, day) {
				must(b, err)
				count++
			}
			return count
		}},
	} {
		b.Run(c.name, func(b *testing.B) {
			for b.Loop() {
				a := open(b, dir)
				streams, err := a.Find(b.Context(), "", "")
				must(b, err)
				var count int64
				for _, u := range streams {
					count += c.count(a, u)
				}
				if must(b, a.Close()); count != int64(c.segments*benchCameras) {
					b.Fatalf("%d segments", count)
				}
			}
		})
	}
	a := open(b, dir)
	b.Run("refresh", func(b *testing.B) {
		for b.Loop() {
			must(b, a.Refresh(b.Context()))
		}
	})
	benchTimeline(b, a, from)
}

func inRuns(b *testing.B, in index.Range) func(*archive.Archive, index.Usage) int64 {
	return func(a *archive.Archive, u index.Usage) (segments int64) {
		runs, err := a.Runs(b.Context(), u.Stream, in)
		must(b, err)
		for _, r := range runs {
			segments += r.Segments
		}
		return segments
	}
}

// benchTimeline asks the web server for what the player's timeline needs.
func benchTimeline(b *testing.B, a *archive.Archive, from time.Time) {
	options := web.Options{Archive: a, Log: slog.New(slog.DiscardHandler),
		Status: func(context.Context) (status.Report, error) { return status.Report{}, fs.ErrNotExist }}
	options.Access.Listen = "127.0.0.1:0"
	server, err := web.Listen(options)
	must(b, err)
	done := make(chan error)
	go func() { done <- server.Run(b.Context()) }()
	b.Cleanup(func() { must(b, <-done) })
	timeline := func(length time.Duration) string {
		return fmt.Sprintf("timeline?from_us=%d&to_us=%d", from.UnixMicro(), from.Add(length).UnixMicro())
	}
	for _, c := range [][2]string{
		{"the list of cameras", "cameras"}, {"timeline of an hour", timeline(time.Hour)},
		{"timeline of a day", timeline(24 * time.Hour)}, {"timeline of everything", "timeline"},
	} {
		b.Run(c[0], func(b *testing.B) {
			for b.Loop() {
				reply, err := http.Get(server.URL() + "api/v1/" + c[1])
				must(b, err)
				_, err = io.Copy(io.Discard, reply.Body)
				if must(b, errors.Join(err, reply.Body.Close())); reply.StatusCode != http.StatusOK {
					b.Fatal(reply.Status)
				}
			}
		})
	}
}
