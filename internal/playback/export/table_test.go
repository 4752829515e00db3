package export_test

import (
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/clock/quality"
	"genlock/internal/media"
	"genlock/internal/playback/export"
	"genlock/internal/sim/picture"
	"genlock/internal/testkit"
)

func number(t *testing.T, text string) int64 {
	t.Helper()
	n, err := strconv.ParseInt(text, 10, 64)
	must(t, err)
	return n
}

// checkTable compares the table beside a file with the times that ffmpeg's pictures show.
func checkTable(t *testing.T, path string) []map[string]string {
	t.Helper()
	rows, pictures := testkit.CSVFile(t, path+".csv"), testkit.Watch(t, path, 160, 90)
	if len(rows) != len(pictures) {
		t.Fatalf("%d rows for %d pictures", len(rows), len(pictures))
	}
	for i, row := range rows {
		captured, ok := picture.Read(pictures[i].Gray)
		if !ok || row["frame"] != fmt.Sprint(i) || !strings.HasSuffix(path, "/"+row["file"]) ||
			captured.Sub(time.UnixMicro(number(t, row["time_us"]))).Abs() > ms/10 {
			t.Fatalf("picture %d is of %d, and its row is %v", i, captured.UnixMicro(), row)
		}
	}
	return rows
}

// withBFrames asks for H.265 whose frames are stored out of order.
func withBFrames(t *testing.T, from, to time.Duration) export.Request {
	other := take(0, second)
	other.Name = "other"
	wanted := request(t, from, to, other)
	testkit.RecordAs(t, wanted.Archive.Dir, media.H265, take(0, 4*second))
	must(t, wanted.Archive.Refresh(t.Context()))
	wanted.Streams[0].Camera = "door"
	return wanted
}

func TestTheTableListsWhatADecoderShows(t *testing.T) {
	t.Parallel()
	first, later := take(0, 3*second), take(5*second, 2*second)
	first.Time.Bound = quality.NewBound(400_000, 2000, 3000)
	wanted := request(t, 1500*ms, 6010*ms, first, later)
	for _, wanted.CutGaps = range []bool{false, true} {
		path, _ := save(t, wanted)
		rows := checkTable(t, path)
		if row := rows[0]; number(t, row["earliest_us"]) != us(1080*ms) || number(t, row["latest_us"]) != us(1482*ms) ||
			row["key"] != "0" || rows[13]["key"] != "1" {
			t.Errorf("rows 0 and 13 are %v and %v", row, rows[13])
		}
	}
	wanted = withBFrames(t, 0, 0)
	for i := range time.Duration(3) {
		wanted.From, wanted.To = model.WallOf(noon.Add(1300*ms+i*40*ms)), model.WallOf(noon.Add(2500*ms+i*40*ms))
		path, _ := save(t, wanted)
		checkTable(t, path)
	}
}

func TestTheTableOfAGridHasARowForEachTile(t *testing.T) {
	t.Parallel()
	path, layout := saveGrid(t, 410*ms)
	rows, pictures := testkit.CSVFile(t, path+".csv"), testkit.Watch(t, path, layout.Width, layout.Height)
	if len(rows) != 25+14 {
		t.Errorf("%d rows", len(rows))
	}
	for _, row := range rows {
		tile := layout.Tiles[map[string]int{"yard": 1}[row["camera"]]]
		captured, _ := picture.Read(pictures[number(t, row["frame"])].SubImage(tile))
		if captured.Sub(time.UnixMicro(number(t, row["time_us"]))).Abs() > ms/10 {
			t.Fatalf("the tile shows %d, and its row is %v", captured.UnixMicro(), row)
		}
	}
}

func probe(t *testing.T, path, stream, entries string) string {
	t.Helper()
	text, err := exec.Command("ffprobe", "-v", "error", "-select_streams", stream, "-show_entries", entries,
		"-of", "default=nw=1:nk=1", path).CombinedOutput()
	must(t, err)
	return strings.Join(strings.Fields(string(text)), " ")
}

func TestTimecodeIsTheTimeOfDay(t *testing.T) {
	t.Parallel()
	wanted := request(t, 1500*ms, 6*second, take(0, 3*second), take(5*second, second))
	wanted.Zone = time.FixedZone("", 2*3600)
	// The first frame is of 12:00:01.603 UTC.
	for cut, want := range map[bool]string{false: "14:00:01:15", true: ""} {
		wanted.CutGaps = cut
		path, _ := save(t, wanted)
		if got := probe(t, path, "v", "stream_tags=timecode"); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestStockQtdemuxGivesEachFrameItsCaptureTime(t *testing.T) {
	t.Parallel()
	for _, wanted := range []export.Request{
		request(t, 1500*ms, 3*second, take(0, 4*second)), withBFrames(t, 1500*ms, 3*second),
	} {
		path, _ := save(t, wanted)
		stamps := testkit.ReferenceTimestamps(t, 0, "filesrc location="+path+" ! qtdemux ! video/x-h264;video/x-h265")
		for _, row := range testkit.CSVFile(t, path+".csv") {
			at := time.UnixMicro(number(t, row["time_us"]))
			if !slices.ContainsFunc(stamps, func(s testkit.Stamped) bool { return s.At.Sub(at).Abs() < ms/20 }) {
				t.Fatalf("no frame has the time %v; the first has %v", at, stamps[0].At)
			}
		}
	}
}
