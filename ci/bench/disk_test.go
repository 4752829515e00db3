package main

import (
	"context"
	"flag"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/storage/segment"
	"genlock/internal/testkit"
	"genlock/internal/testkit/disks"
)

var fileSystem = flag.String("fs", "ext4", "the file system of BenchmarkDisk")

// BenchmarkDisk records onto a drive that needs 15 ms for a flush, and ends with a power cut.
func BenchmarkDisk(b *testing.B) {
	drive := disks.NewDrive(b, *fileSystem, 64<<30, 15*time.Millisecond)
	disks.SetHome(b)
	l, err := newLoad(*size, *bitrate)
	testkit.Must(b, err)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(b, err)
	defer func() { _ = listener.Close() }()
	go l.serve(listener)
	commands, err := genlock("", "tcp").commands(ordinary.urls(listener.Addr()), drive.Dir)
	testkit.Must(b, err)
	recorder := exec.Command(commands[0][0], commands[0][1:]...)
	testkit.Must(b, recorder.Start())
	stop := func() { _, _ = recorder.Process.Kill(), recorder.Wait() }
	defer stop()

	loss := losses{streams: map[string]status.Stream{}}
	atStart := loss.watch(drive.Dir, *warmUp)
	began := time.Now()
	later := loss.watch(drive.Dir, *length)
	drive.CutPower()
	b.Log("ms at risk in each second:", atStart, later)
	b.ReportMetric(float64(slices.Max(append(atStart, later...))), "most-ms-at-risk")
	reportFlushes(b, drive.Flushes(), began)
	stop()
	reportExtents(b, testkit.Files(b, drive.Dir, ".mp4"))

	drive.Restart()
	if len(loss.streams) != *cameras {
		b.Fatalf("%d cameras were recorded", len(loss.streams))
	}
	for camera, s := range loss.streams {
		if kept := soundFrames(b, filepath.Join(drive.Dir, camera)); kept < s.Frames || s.Reconnects > 0 {
			b.Errorf("%s has kept %d of the %d frames that were called written, and reconnected %d times", camera, kept,
				s.Frames, s.Reconnects)
		}
	}
	b.ReportMetric(0, "ns/op")
}

// losses follows how old the newest frame that is called written gets.
type losses struct {
	streams map[string]status.Stream
}

// watch returns the greatest age in each second, in ms. It judges each report at the time of the next, so it errs on
// the high side.
func (l *losses) watch(dir string, length time.Duration) []int64 {
	worst := make([]int64, length/time.Second+1)
	for began := time.Now(); time.Since(began) < length; time.Sleep(50 * time.Millisecond) {
		second := min(time.Since(began), length) / time.Second
		report, _ := status.Ask(context.Background(), archive.StateDir(dir)) // without one, the last grows older
		for _, s := range l.streams {
			worst[second] = max(worst[second], time.Since(time.UnixMicro(s.LastFrameUS)).Milliseconds())
		}
		for _, s := range report.Streams {
			if s.Frames > 0 {
				l.streams[s.Camera] = s
			}
		}
	}
	return worst
}

func reportFlushes(b *testing.B, flushes []time.Time, since time.Time) {
	perSecond, total, most := make([]int, int(length.Seconds())), 0, 0
	for _, at := range flushes {
		if second := int(at.Sub(since).Seconds()); at.After(since) && second < len(perSecond) {
			perSecond[second]++
			total, most = total+1, max(most, perSecond[second])
		}
	}
	b.Log("flushes in each second:", perSecond)
	b.ReportMetric(float64(total)/float64(len(perSecond)), "flushes/s")
	b.ReportMetric(float64(most), "most-flushes/s")
}

func reportExtents(b *testing.B, paths []string) {
	if len(paths) == 0 {
		b.Fatal("no segment was finished; give -for more time")
	}
	for _, path := range paths {
		var stat syscall.Stat_t
		testkit.Must(b, syscall.Stat(path, &stat))
		if spare := stat.Blocks*512 - stat.Size; spare > 16<<10 {
			b.Errorf("%s keeps %d spare bytes", path, spare)
		}
	}
	out, err := exec.Command("filefrag", paths...).Output()
	testkit.Must(b, err)
	total := 0
	for line := range strings.Lines(string(out)) {
		var extents int
		_, err := fmt.Sscan(line[strings.LastIndex(line, ":")+1:], &extents)
		testkit.Must(b, err)
		total += extents
	}
	b.ReportMetric(float64(total)/float64(len(paths)), "extents/segment")
}

// soundFrames counts the frames in a folder that pass their checksums.
func soundFrames(b *testing.B, dir string) (frames int64) {
	for _, path := range append(testkit.Files(b, dir, ".mp4"), testkit.Files(b, dir, segment.Unfinished)...) {
		if f, err := segment.Open(path, true); err == nil {
			frames += int64(len(f.Video.Entries))
			_ = f.Close()
		}
	}
	return frames
}
