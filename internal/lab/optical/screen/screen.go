// Package screen serves the page that shows the calibration pattern, and keeps what the page says it has shown.
package screen

import (
	"errors"
	"slices"
	"strings"
	"sync"
	"time"

	"genlock/internal/clock/model"
	"genlock/internal/lab/optical"
	"genlock/internal/media/timecode"
)

const (
	// ahead is how much of the schedule the page is given, and so how long it runs on without the server.
	ahead = 20 * time.Second
	// maxLate is how long after its time the page may have shown something.
	maxLate = 10 * time.Second
	// The refresh of a screen is between these.
	shortestRefresh, longestRefresh = time.Millisecond, 100 * time.Millisecond
)

// Camera is what the page says of a camera.
type Camera struct {
	Name   string `json:"name"`
	Sees   bool   `json:"sees"`
	Hears  bool   `json:"hears"`
	Advice string `json:"advice,omitempty"`
}

// Progress is what the page says of the run.
type Progress struct {
	Cameras []Camera `json:"cameras"`
	// SecondsLeft is negative if the run has no end yet.
	SecondsLeft int  `json:"seconds_left"`
	Done        bool `json:"done"`
}

// report is what the page posts twice a second. Its times are by the recorder's clock.
type report struct {
	// Page tells one browser tab from another. Fresh is set in the first report after it was loaded.
	Page    string `json:"page"`
	Fresh   bool   `json:"fresh"`
	Changes []struct {
		Slot        int64 `json:"slot"`
		DrawnUS     int64 `json:"drawn_us"`
		RefreshedUS int64 `json:"refreshed_us"`
	} `json:"changes"`
	ChirpsUS     []int64 `json:"chirps_us"`
	RefreshUS    int64   `json:"refresh_us"`
	ClockBoundUS int64   `json:"clock_bound_us"`
	// KnownUS is how far the page has the schedule.
	KnownUS int64 `json:"known_us"`
}

// reply carries the schedule on from where the page has it.
type reply struct {
	Progress
	Pictures []picture `json:"pictures"`
	ChirpsUS []int64   `json:"chirps_us"`
	KnownUS  int64     `json:"known_us"`
}

type picture struct {
	Slot int64 `json:"slot"`
	AtUS int64 `json:"at_us"`
	// Cells has a 1 for each light cell and a 0 for each dark one, row by row.
	Cells string `json:"cells"`
}

var errReplaced = errors.New("the pattern has been opened on another screen")

// pageLog holds what one page has shown.
type pageLog struct {
	mu       sync.Mutex
	page     string
	shown    optical.Shown
	progress Progress
	// bounds has the bound of the page's clock at each report.
	bounds []time.Duration
}

// add takes in a report. Screens differ in their delays, so a new page takes the place of the old and of all that it
// showed. add says whether that happened.
func (d *pageLog) add(r report, now time.Time) (restarted bool, err error) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if r.Page != d.page && d.page != "" {
		if !r.Fresh {
			return false, errReplaced
		}
		restarted, d.shown, d.bounds = len(d.shown.Changes) > 0, optical.Shown{}, nil
	}
	d.page = r.Page
	s, latest := &d.shown, now.Add(time.Second)
	for _, c := range r.Changes {
		drawn, due := time.UnixMicro(c.DrawnUS), timecode.Pictures.Start(c.Slot)
		repeated := len(s.Changes) > 0 && c.Slot <= s.Changes[len(s.Changes)-1].Slot
		if !repeated && drawn.Before(latest) && drawn.Sub(due).Abs() < maxLate {
			s.Changes = append(s.Changes,
				optical.Change{Slot: c.Slot, Drawn: model.WallOf(drawn), Refreshed: model.WallOfMicros(c.RefreshedUS)})
		}
	}
	for _, us := range r.ChirpsUS {
		at := model.WallOfMicros(us)
		if at.Time().Before(latest) && (len(s.Chirps) == 0 || at.Sub(s.Chirps[len(s.Chirps)-1]) > timecode.ChirpLength) {
			s.Chirps = append(s.Chirps, at)
		}
	}
	if len(r.Changes) > 0 {
		s.Refresh = min(max(time.Duration(r.RefreshUS)*time.Microsecond, shortestRefresh), longestRefresh)
		d.bounds = append(d.bounds, (time.Duration(r.ClockBoundUS) * time.Microsecond).Abs())
	}
	return restarted, nil
}

// Shown returns what the page has shown and played so far.
func (d *pageLog) Shown() optical.Shown {
	d.mu.Lock()
	defer d.mu.Unlock()
	shown := d.shown
	// The fits pass over a few seconds of bad timing, so the worst tenth of the bounds is left out.
	if len(d.bounds) > 0 {
		shown.ClockBound = slices.Sorted(slices.Values(d.bounds))[len(d.bounds)*9/10]
	}
	return shown
}

// SetProgress sets what the page is told.
func (d *pageLog) SetProgress(p Progress) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.progress = p
}

func (d *pageLog) reply(known, now time.Time) reply {
	d.mu.Lock()
	r := reply{Progress: d.progress, Pictures: []picture{}, ChirpsUS: []int64{}}
	d.mu.Unlock()
	until := now.Add(ahead)
	if known.Before(now) || known.After(until) {
		known = now
	}
	r.KnownUS = until.UnixMicro()
	for slot := timecode.Pictures.SlotAt(known) + 1; slot <= timecode.Pictures.SlotAt(until); slot++ {
		r.Pictures = append(r.Pictures, picture{slot, timecode.Pictures.Start(slot).UnixMicro(), cellsOf(slot)})
	}
	for slot := timecode.Sounds.SlotAt(known) + 1; slot <= timecode.Sounds.SlotAt(until); slot++ {
		r.ChirpsUS = append(r.ChirpsUS, timecode.Sounds.Start(slot).UnixMicro())
	}
	return r
}

func cellsOf(slot int64) string {
	var text strings.Builder
	for _, row := range timecode.CodeOf(slot).Cells() {
		for _, light := range row {
			if light {
				text.WriteByte('1')
			} else {
				text.WriteByte('0')
			}
		}
	}
	return text.String()
}
