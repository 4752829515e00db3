package archive

import (
	"context"
	"fmt"
	"slices"

	"genlock/internal/storage/events"
	"genlock/internal/storage/index"
	"genlock/internal/storage/marks"
	"genlock/internal/storage/segment"
)

// planMarks returns the marks that must be written so that all stay on their footage when some runs move.
func (a Redater) planMarks(ctx context.Context, moves []Move) (planned []marks.Mark, err error) {
	set, err := a.archive.Marks().All()
	if err != nil {
		return nil, err
	}
	streams, err := a.archive.Streams(ctx)
	if err != nil {
		return nil, err
	}
	// Other machines may have footage under a mark, and what they have does not move.
	shared := hasUploaded(a.archive.Dir) ||
		slices.ContainsFunc(moves, func(m Move) bool { return segment.NodeOf(m.Run) != "" })
	for _, m := range set.Marks {
		groups := movesUnder(m, moves)
		if groups == nil {
			continue
		}
		stays, err := a.anyFootageStays(ctx, m, streams, moves)
		if err != nil {
			return nil, err
		}
		if stays = stays || shared; len(groups) == 1 && !stays {
			planned = append(planned, m.Shifted(groups[0][0].ShiftUS))
			continue
		}
		// Its footage goes separate ways. It stays, and each part that moves gets a mark of its own.
		for _, group := range groups {
			part := partOf(m, group)
			part.ID = marks.NewID(part.StartUS)
			planned = append(planned, part)
		}
	}
	return planned, nil
}

// movesUnder returns the moves of a mark's footage, in groups that have the same shift but for rounding.
func movesUnder(m marks.Mark, moves []Move) (groups [][]Move) {
	for _, move := range moves {
		if !m.On(move.Camera) || !m.Touches(move.StartUS, move.EndUS) {
			continue
		}
		i := slices.IndexFunc(groups, func(g []Move) bool { return abs(g[0].ShiftUS-move.ShiftUS) < minStepUS })
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], move)
	}
	return groups
}

func (a Redater) anyFootageStays(
	ctx context.Context, m marks.Mark, streams []index.Usage, moves []Move,
) (bool, error) {
	for _, u := range streams {
		if !m.On(u.Camera) {
			continue
		}
		for s, err := range a.archive.Segments(ctx, u.Stream, index.Range{FromUS: m.StartUS, ToUS: m.UntilUS()}) {
			moved := slices.ContainsFunc(moves, func(move Move) bool { return move.Stream == s.Stream && move.Run == s.Run })
			if err != nil || !moved {
				return true, err
			}
		}
	}
	return false, nil
}

// partOf returns the part of a mark that lies on some runs, where they will be after their move.
func partOf(m marks.Mark, group []Move) marks.Mark {
	var cameras []string
	fromUS, toUS := group[0].StartUS, group[0].EndUS
	for _, move := range group {
		cameras = append(cameras, move.Camera)
		fromUS, toUS = min(fromUS, move.StartUS), max(toUS, move.EndUS)
	}
	slices.Sort(cameras)
	if cameras = slices.Compact(cameras); len(cameras) <= marks.MaxCameras {
		m.Cameras = cameras
	}
	m.StartUS, m.EndUS = max(m.StartUS, fromUS), min(m.EndUS, toUS)
	return m.Shifted(group[0].ShiftUS)
}

// putMarks is safe to repeat.
func (a Redater) putMarks(all []marks.Mark) error {
	for _, m := range all {
		if err := a.archive.Marks().Take(m); err != nil {
			return fmt.Errorf("cannot move the marks with their footage: %w", err)
		}
	}
	return nil
}

// planEvents returns the events of some runs as they will be after the runs have moved.
func (a Redater) planEvents(moves []Move) (planned []events.Change, err error) {
	for _, move := range moves {
		if move.Name != segment.Main {
			continue
		}
		// An event names the last run that has begun, and may lie in the gap after it.
		found, err := a.archive.CameraEvents(
			events.Query{Camera: move.Camera, FromUS: move.StartUS - events.DayUS, ToUS: move.EndUS + events.DayUS})
		if err != nil {
			return nil, err
		}
		for _, e := range found.Events {
			if was := e.StartUS; e.Run == move.Run {
				e.StartUS, e.EndUS, e.ShiftUS = e.StartUS+move.ShiftUS, e.EndUS+move.ShiftUS, e.ShiftUS+move.ShiftUS
				planned = append(planned, events.Change{Event: e, WasUS: was})
			}
		}
	}
	return planned, nil
}
