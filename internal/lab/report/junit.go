package report

import (
	"encoding/xml"
	"fmt"
	"io"
	"strings"
	"time"

	"genlock/internal/lab"
)

type junitSuite struct {
	Name      string      `xml:"name,attr"`
	Tests     int         `xml:"tests,attr"`
	Failures  int         `xml:"failures,attr"`
	Errors    int         `xml:"errors,attr"`
	Seconds   string      `xml:"time,attr"`
	Timestamp string      `xml:"timestamp,attr"`
	Cases     []junitCase `xml:"testcase"`
	Output    string      `xml:"system-out"`
}

type junitCase struct {
	Class   string        `xml:"classname,attr"`
	Name    string        `xml:"name,attr"`
	Failure *junitFailure `xml:"failure"`
	Output  string        `xml:"system-out"`
}

type junitFailure struct {
	Type    lab.Outcome `xml:"type,attr"`
	Message string      `xml:"message,attr"`
}

// SaveJUnit writes a suite for each camera, with a case for each limit. One that is undecided fails, as it does for
// the exit status.
func SaveJUnit(path string, r *lab.Report) error {
	var all struct {
		XMLName  xml.Name     `xml:"testsuites"`
		Tests    int          `xml:"tests,attr"`
		Failures int          `xml:"failures,attr"`
		Suites   []junitSuite `xml:"testsuite"`
	}
	for _, c := range r.Cameras {
		suite := junitSuite{Name: c.Name, Tests: len(c.Results), Seconds: fmt.Sprintf("%.3f", float64(r.EndUS-r.StartUS)/1e6),
			Timestamp: time.UnixMicro(r.StartUS).UTC().Format("2006-01-02T15:04:05"),
			Output:    strings.Join(append(findings(c), c.Verdict...), "\n")}
		for _, result := range c.Results {
			one := junitCase{Class: c.Name, Name: result.Limit, Output: result.Text}
			if result.Outcome != lab.Met {
				one.Failure, suite.Failures = &junitFailure{result.Outcome, result.Text}, suite.Failures+1
			}
			suite.Cases = append(suite.Cases, one)
		}
		all.Suites, all.Tests, all.Failures = append(all.Suites, suite), all.Tests+suite.Tests, all.Failures+suite.Failures
	}
	return saveFile(path, func(w io.Writer) error {
		text, err := xml.MarshalIndent(all, "", "  ")
		fmt.Fprintf(w, "%s%s\n", xml.Header, text)
		return err
	})
}
