package hindsight

import (
	"cmp"
	"math"
	"slices"
)

// fitter works on one track. Each step of Fit adds to it, and reads only what the steps before have added.
type fitter struct {
	curve
	track *Track
	trips []Trip
	// other is the sound of this picture, or the picture of this sound.
	other *fitter

	// points are the track's own, on the ruler.
	points []point
	hull   hull
	seams  []seam

	finder *floorFinder
	// lastLevel is where the last floor of the usual pace begins, even if it has been taken for a queue.
	lastLevel  float64
	holdUp     holdUp
	minSlack   float64
	hidesSkips bool

	reportFindings

	// reference is the lowest floor, which is the one that an assumed delay holds for.
	reference  int
	basis      Basis
	correction correction
	// pinned means that the constant is that of earlier connections.
	pinned, tied bool
}

// Fit dates the tracks of one connection. A track with no points gets nil. The results go on reading the tracks'
// stamps, which may be added to but not otherwise changed.
func Fit(trips []Trip, tracks ...*Track) []*Dating {
	var fitters []*fitter
	var video, audio *fitter
	for _, t := range tracks {
		if len(t.Points) == 0 || t.Rate <= 0 {
			continue
		}
		f := &fitter{track: t, trips: trips, lastLevel: math.Inf(-1)}
		f.epoch = t.Points[0].Arrival
		if len(fitters) > 0 {
			f.epoch = fitters[0].epoch
		}
		f.lay()
		f.findFloors()
		fitters = append(fitters, f)
		if t.Audio && audio == nil {
			audio = f
		} else if !t.Audio && video == nil {
			video = f
		}
	}
	paired := video != nil && audio != nil
	if paired {
		video.other, audio.other = audio, video
		shareRates(video, audio)
	}
	for _, f := range fitters {
		f.hidesSkips = slices.ContainsFunc(f.floors, f.mayHideSkips)
		f.findDoubts()
		f.minSlack = slices.MinFunc(f.floors, func(a, b floor) int { return cmp.Compare(a.slack, b.slack) }).slack
		f.boundPaths()
		f.sortReports()
	}
	if paired {
		video.othersSpread, audio.othersSpread = audio.spread, video.spread
	}
	for _, f := range fitters {
		f.weighReports()
		f.boundEncoder()
	}
	if paired {
		tieDelays(video, audio)
	}

	datings := make([]*Dating, len(tracks))
	for _, f := range fitters {
		datings[slices.Index(tracks, f.track)] = f.result()
	}
	return datings
}
