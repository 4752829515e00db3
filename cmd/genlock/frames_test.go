package main

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"genlock/internal/media"
	"genlock/internal/playback/frametable"
	"genlock/internal/sim/cameras"
	"genlock/internal/sim/picture"
	"genlock/internal/testkit"
)

func takeOf(camera string, start time.Duration) testkit.Take {
	return testkit.Take{Camera: cameras.Camera{Name: "take"}, StoredAs: camera, Start: testkit.Noon.Add(start),
		Length: 4 * time.Second}
}

func unixAfterNoon(d time.Duration) string { return fmt.Sprint(testkit.Noon.Add(d).UnixMicro()) }

func TestFramesAreNumberedAsADecoderOfTheirSegmentShowsThem(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	testkit.Record(t, dir, takeOf("=door, 1", 0))
	testkit.RecordAs(t, dir, media.H265, takeOf("yard", 0))
	span := []string{"--dir", dir, "--from", "1780315201.62", "--to", unixAfterNoon(3 * time.Second)}
	rows := printed[[]frametable.Row](genlock(t, append([]string{"frames", "--json"}, span...)...).exits(0))
	table := testkit.CSV(t, genlock(t, append([]string{"frames"}, span...)...).exits(0).stdout.String())
	if len(rows) != 2*38 || len(table) != len(rows) || table[0]["camera"] != "'=door, 1" || table[0]["file"][0] != '\'' {
		t.Fatalf("%d rows of JSON and %d of CSV, which begin with %v", len(rows), len(table), table[0])
	}
	pictures := map[string][]testkit.Shown{}
	for _, row := range rows {
		if pictures[row.File] == nil {
			pictures[row.File] = testkit.Watch(t, filepath.Join(dir, row.File), 160, 90)
		}
		captured, _ := picture.Read(pictures[row.File][row.Frame].Gray)
		if captured.Sub(time.UnixMicro(row.TimeUS)).Abs() > 100*time.Microsecond {
			t.Fatalf("%+v shows %d", row, captured.UnixMicro())
		}
	}

	out := filepath.Join(t.TempDir(), "yard.mp4")
	genlock(t, append([]string{"export", "--camera", "yard", "-o", out}, span...)...).exits(0)
	sameTime := func(a, b map[string]string) bool { return a["time_us"] == b["time_us"] }
	if exported := testkit.CSVFile(t, out+".csv"); !slices.EqualFunc(exported, table[38:], sameTime) {
		t.Errorf("the export has %d frames from %v, and the table 38 from %v", len(exported), exported[0], table[38])
	}
}

func TestTakes(t *testing.T) {
	t.Parallel()
	dir, out := t.TempDir(), t.TempDir()
	testkit.Record(t, dir, takeOf("left", 0), takeOf("right", 13*time.Millisecond), takeOf("top", 0))
	run := func(args ...string) *process { return genlock(t, append(args, "--dir", dir)...) }
	span := []string{"--from", unixAfterNoon(time.Second), "--to", unixAfterNoon(2 * time.Second)}
	run(append([]string{"mark", "add", "Take 1", "--camera", "left", "--camera", "right"}, span...)...).exits(0)
	id := strings.TrimSpace(run(append([]string{"mark", "add", "Twice", "--camera", "top"}, span...)...).
		exits(0).stdout.String())
	run(append([]string{"mark", "add", "twice"}, span...)...).exits(0)
	run("mark", "add", "Clap", "--camera", "top", "--at", unixAfterNoon(time.Second)).exits(0)

	for _, c := range []struct {
		args string
		code int
		want string
	}{
		{"--mark nothing", 1, `no mark has the id or the label "nothing"`},
		{"--mark TWICE", 1, id},
		{"--mark clap", 1, "--before and --after"},
		{"--mark clap --from -1m", 2, "either --mark"},
		{"--camera cellar --from -1m --to now", 1, `no footage of "cellar"`},
		{"--camera top --from -1m --to now", 1, "top has no footage from"},
	} {
		p := run(append([]string{"frames"}, strings.Fields(c.args)...)...).exits(c.code).logs(c.want)
		if p.stdout.String() != "" {
			t.Errorf("frames %s prints %s", c.args, p.stdout)
		}
		run(append([]string{"export", "--fps", "25", "-o", out + "/a/b"}, strings.Fields(c.args)...)...).
			exits(c.code).logs(c.want)
	}
	for _, rate := range []string{"0", "1001"} {
		run("export", "--sync", "--fps", rate, "--mark", id, "-o", out+"/a").exits(2).logs("from 0.001 to 1000")
	}
	if left, _ := os.ReadDir(out); len(left) > 0 {
		t.Errorf("refused exports have left %v", left)
	}

	run("export", "--mark", id, "-o", out+"/id.mp4").exits(0)
	run("export", "--mark", "clap", "--after", "1s", "-o", out+"/clap.mp4").exits(0)
	for _, name := range []string{"/id.mp4.csv", "/clap.mp4.csv"} {
		if rows := testkit.CSVFile(t, out+name); len(rows) != 25 || rows[0]["camera"] != "top" {
			t.Errorf("%s has %d rows from %v", name, len(rows), rows[0])
		}
	}
	run("export", "--sync", "--fps", "10", "--mark", "take 1", "-o", out+"/take").exits(0)
	script := exec.Command("python3", "-c", testkit.Recipe(t, "analysis.md", "python"), out+"/take")
	said, err := script.CombinedOutput()
	lines := strings.Split(strings.TrimSpace(string(said)), "\n")
	if err != nil || len(lines) != 10 || lines[2] != "1780315201.323456 1780315201.336456 43200 43200" {
		t.Errorf("the guide's script gives %v:\n%s", err, said)
	}
}
