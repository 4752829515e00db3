package metrics_test

import (
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"genlock/internal/clock/quality"
	"genlock/internal/media/drops"
	"genlock/internal/monitor/status"
	"genlock/internal/storage/archive"
	"genlock/internal/web/metrics"
)

// scrape returns genlock's own lines, without their prefix.
func scrape(t *testing.T, report status.Report, reportErr, spaceErr error) (lines []string) {
	t.Helper()
	w := httptest.NewRecorder()
	metrics.Handler(func() (status.Report, error) { return report, reportErr },
		func() (archive.Space, error) { return archive.Space{Free: 30, Total: 100}, spaceErr },
	).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/metrics", nil))
	if w.Code != http.StatusOK {
		t.Fatalf("%d: %s", w.Code, w.Body)
	}
	for line := range strings.SplitSeq(w.Body.String(), "\n") {
		rest, ours := strings.CutPrefix(line, "genlock_")
		if ours {
			lines = append(lines, rest)
		}
	}
	return lines
}

func TestRunningRecorder(t *testing.T) {
	lines := scrape(t, status.Report{Version: "1.2", DiskProblem: "full", PluginProblem: "x", Streams: []status.Stream{
		{
			Camera: "a", Stream: "main", State: status.Recording, Frames: 50, Bytes: 900, Gaps: 2, Reconnects: 3,
			DamagedFrames: 4, LastWriteAge: 0.5, Sound: &status.Sound{Missing: true, Failures: 7},
			Dropped: []drops.Count{{Track: "video", Reason: "lost", Unit: "packets", Count: 6}},
			Time: &quality.Time{Source: "host", Bound: quality.NewBound(1500, 900, 600), CameraOffsetUS: new(int64(-2e6)),
				Tracks: []quality.Track{{Kind: "video", PPM: 12.5, Basis: "reports", Stamps: "on-tick"}}},
		},
		{Camera: "b\"\n", Stream: "sub", State: status.OffSchedule},
	}}, nil, nil)
	const a = `{camera="a",stream="main"} `
	for _, want := range []string{
		"recorder_running 1", `build_info{version="1.2"} 1`, "disk_trouble 1", "disk_free_bytes 30", "disk_size_bytes 100",
		"recording" + a + "1", "scheduled" + a + "1", "last_frame_age_seconds" + a + "0.5",
		"written_frames_total" + a + "50", "written_bytes_total" + a + "900", "gaps_total" + a + "2",
		"reconnects_total" + a + "3", "damaged_frames_total" + a + "4", "time_error_bound_seconds" + a + "0.0015",
		"time_late_bound_seconds" + a + "0.0015", "time_early_bound_seconds" + a + "0.0009",
		"time_wander_bound_seconds" + a + "0.0006",
		`time_stamps_info{camera="a",stamps="on-tick",stream="main",track="video"} 1`,
		"camera_clock_offset_seconds" + a + "-2", "host_clock_synchronised" + a + "0",
		"plugin_left_out 1", "sound_missing" + a + "1", "sound_failures_total" + a + "7",
		`dropped_packets_total{camera="a",reason="lost",stream="main",track="video"} 6`,
		`clock_drift_ppm{camera="a",stream="main",track="video"} 12.5`,
		`time_source_info{basis="reports",camera="a",source="host",stream="main",track="video"} 1`,
		`recording{camera="b\"\n",stream="sub"} 0`, `scheduled{camera="b\"\n",stream="sub"} 0`,
	} {
		if !slices.Contains(lines, want) {
			t.Errorf("%s is not among %q", want, lines)
		}
	}
}

func TestBucket(t *testing.T) {
	b := &status.Bucket{BacklogAge: 90, Uploaded: 4, UploadedBytes: 50, Lost: 1, Problem: "away"}
	b.Segments, b.Bytes = 2, 30
	lines := scrape(t, status.Report{Bucket: b}, nil, nil)
	for _, want := range []string{"trouble 1", "backlog_segments 2", "backlog_bytes 30", "backlog_age_seconds 90",
		"uploaded_segments_total 4", "uploaded_bytes_total 50", "lost_segments_total 1"} {
		if !slices.Contains(lines, "bucket_"+want) {
			t.Errorf("%s is not among %q", want, lines)
		}
	}
}

func TestTheRulesForBucketsAndClustersHaveTheirMetrics(t *testing.T) {
	cluster := &status.Cluster{Node: "a", Leader: "a", Connected: true, Problems: []string{"x"},
		Clock:      status.Clock{OffsetUS: new(int64(-500)), SkewUS: new(int64(2000))},
		Unrecorded: []status.Unrecorded{{Camera: "door", For: 70}}}
	lines := scrape(t, status.Report{Bucket: &status.Bucket{}, Cluster: cluster}, nil, nil)
	const a = `{node="a"} `
	for _, want := range []string{"connected" + a + "1", "leader" + a + "1", "problems" + a + "1",
		"clock_offset_seconds" + a + "-0.0005", "clock_skew_seconds" + a + "0.002",
		`unrecorded_seconds{camera="door",node="a"} 70`} {
		if !slices.Contains(lines, "cluster_"+want) {
			t.Errorf("%s is not among %q", want, lines)
		}
	}
	rules, err := os.ReadFile("../../../packaging/alerts.yml")
	if err != nil {
		t.Fatal(err)
	}
	for _, used := range regexp.MustCompile(`genlock_((?:bucket|cluster)_\w+)`).FindAllStringSubmatch(string(rules), -1) {
		if !slices.ContainsFunc(lines, func(line string) bool { return strings.HasPrefix(line, used[1]) }) {
			t.Errorf("the rules use %s, which is not served", used[0])
		}
	}
}

func TestWhatIsNotKnownIsLeftOut(t *testing.T) {
	lines := scrape(t, status.Report{}, status.ErrNotRunning, os.ErrNotExist)
	if !slices.Equal(lines, []string{"recorder_running 0"}) {
		t.Errorf("got %q", lines)
	}
}
