package report_test

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"genlock/internal/clock/model"
	"genlock/internal/lab"
	"genlock/internal/lab/report"
	"genlock/internal/lab/trace"
)

// batch has 64 cameras from -32 ppm to +31, of which the last has an odd name.
func batch(shift float64) *lab.Report {
	l := lab.New(trace.Reference{Clock: "host", Synced: new(true)})
	for n := range 64 {
		tap := trace.Tap{Camera: fmt.Sprint("camera-", n), Track: "video", Emit: l.Add}
		ppm := float64(n-32) + 0.2
		if n == 63 {
			tap.Camera, ppm = oddName, ppm+shift
		}
		tap.Add(trace.Observation{Kind: trace.KindTrack, At: 1e9, Codec: "h264", ClockRate: 90000})
		for i := range 300 {
			tap.Add(trace.Observation{Kind: trace.KindFrame, RTP: uint32(90000 * i),
				At: model.UST(1e9 + float64(i)*1e9/(1+ppm*1e-6) + float64(i*7919%200)*1e3)})
		}
	}
	return l.Finish()
}

func TestABatchBeginsWithItsFailures(t *testing.T) {
	r, dir := batch(20), cmp.Or(os.Getenv("GENLOCK_TEST_SHOTS"), t.TempDir())
	r.Check(lab.Limits{PPM: 32})
	r.Compare(batch(0))
	var text strings.Builder
	must(t, errors.Join(report.WriteText(&text, r, false), report.Save(dir, r),
		report.SaveJUnit(filepath.Join(dir, "lab.xml"), r)))
	t.Log(text.String())
	lines := strings.Split(text.String(), "\n")
	if len(lines) > 85 || !strings.Contains(lines[1], "BROKEN: max-ppm") || !strings.Contains(lines[1], "CHANGED") ||
		!strings.Contains(lines[2], "UNDECIDED") || !strings.Contains(lines[64], "all met") {
		t.Error("the table is not as it should be")
	}

	var junit struct {
		Failures int `xml:"failures,attr"`
		Cases    []struct {
			Class   string `xml:"classname,attr"`
			Name    string `xml:"name,attr"`
			Failure struct {
				Type string `xml:"type,attr"`
			} `xml:"failure"`
		} `xml:"testsuite>testcase"`
	}
	data, err := os.ReadFile(filepath.Join(dir, "lab.xml"))
	must(t, errors.Join(err, xml.Unmarshal(data, &junit)))
	last := junit.Cases[len(junit.Cases)-1]
	if len(junit.Cases) != 3*64 || junit.Failures != len(r.Failures) || junit.Cases[2].Failure.Type != "undecided" ||
		last.Class != "=<b>\ufffd[2J,x" || last.Name != "max-ppm" || last.Failure.Type != "broken" {
		t.Errorf("%d cases with %d failures, which end with %+v", len(junit.Cases), junit.Failures, last)
	}
}
