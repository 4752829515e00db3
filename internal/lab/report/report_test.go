package report_test

import (
	"encoding/csv"
	"errors"
	"io/fs"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"

	"genlock/internal/clock/model"
	"genlock/internal/lab"
	"genlock/internal/lab/report"
	"genlock/internal/lab/trace"
	"genlock/internal/testkit"
)

const oddName = "=<b>\x1b[2J,x"

var must = testkit.Must

func write(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "input")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// analyse reads the trace of a minute of a camera that is 100 ppm fast.
func analyse(t *testing.T) *lab.Report {
	t.Helper()
	var file strings.Builder
	w := trace.NewWriter(&file, trace.Reference{Clock: "host"})
	tap := trace.Tap{Camera: oddName, Track: "video", Emit: w.Add}
	tap.Add(trace.Observation{Kind: trace.KindTrack, At: 1e9, Codec: "h264", ClockRate: 90000})
	for i := range 1500 {
		tap.Add(trace.Observation{Kind: trace.KindFrame, RTP: uint32(3600 * i), At: model.UST(1e9 + float64(i)*4e7/1.0001)})
	}
	must(t, w.Flush())
	done := 0.0
	r, err := new(report.Run).File(t.Context(), write(t, file.String()), func(part float64) { done = part })
	must(t, err)
	if done != 1 {
		t.Errorf("the progress ends at %v", done)
	}
	return r
}

func TestTextHasTheRateAndNoControlCharacters(t *testing.T) {
	r := analyse(t)
	var text, live strings.Builder
	must(t, report.WriteText(&text, r, false))
	report.WriteLive(&live, r)
	for _, got := range []string{text.String(), live.String()} {
		if !strings.Contains(got, "=<b>?[2J,x") || strings.Contains(got, "\x1b") || !strings.Contains(got, "+100.0") {
			t.Errorf("got %q", got)
		}
	}
}

func TestSavedFilesKeepNamesAsText(t *testing.T) {
	dir, r := t.TempDir(), analyse(t)
	must(t, report.Save(dir, r))
	read := func(name string) string {
		content, err := os.ReadFile(filepath.Join(dir, name))
		must(t, err)
		return string(content)
	}
	page := read("report.html")
	if strings.Contains(page, "=<b>") || !strings.Contains(page, "=&lt;b&gt;") || strings.Count(page, "<img") != 4 {
		t.Errorf("want an escaped name and four plots in %.2000s", page)
	}
	for _, name := range []string{"stability.csv", "delays.csv", "tracks.csv"} {
		rows, err := csv.NewReader(strings.NewReader(read(name))).ReadAll()
		if err != nil || len(rows) < 2 || rows[1][0] != "'"+oddName {
			t.Fatalf("%s has %q: %v", name, rows, err)
		}
		ppm, _ := strconv.ParseFloat(rows[1][3], 64)
		if name == "tracks.csv" && (rows[0][3] != "ppm" || math.Abs(ppm-100) > 0.01) {
			t.Errorf("got %q", rows)
		}
	}
	if err := report.Save(filepath.Join(dir, "missing"), r); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing folder gives %v", err)
	}
}

func TestFileThatCannotBeUsedLeavesNoTrace(t *testing.T) {
	const emptyCapture = "\xd4\xc3\xb2\xa1\x02\x00\x04\x00\x00\x00\x00\x00\x00\x00\x00\x00\xff\xff\x00\x00\x01\x00\x00\x00"
	for content, want := range map[string]string{
		"text": "not a genlock trace", trace.Magic + "1}": "holds no camera", emptyCapture: "holds no RTP",
	} {
		dir := t.TempDir()
		run := report.Run{TracePath: filepath.Join(dir, "trace")}
		_, err := run.File(t.Context(), write(t, content), func(float64) {})
		if err == nil || !strings.Contains(err.Error(), want) || len(testkit.Files(t, dir, "")) > 0 {
			t.Errorf("%q gives %v, and leaves %q", content, err, testkit.Files(t, dir, ""))
		}
	}
	earlier := write(t, "earlier")
	_, err := (&report.Run{TracePath: earlier}).File(t.Context(), write(t, emptyCapture), func(float64) {})
	kept, _ := os.ReadFile(earlier)
	if err == nil || !strings.Contains(err.Error(), "earlier measurement") || string(kept) != "earlier" {
		t.Errorf("an earlier trace gives %v, and holds %q", err, kept)
	}
}
