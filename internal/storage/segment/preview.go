package segment

import "genlock/internal/clock/settle"

// Preview returns the record and the times that a file would get if it were settled now. before, which may
// be nil, is the segment before it. Nothing is written.
func (f *File) Preview(before *File) (Record, *settle.Result, error) {
	own := &member{Segment: f.evidence(), record: f.Record}
	if own.Segment == nil {
		return Record{}, nil, ErrNoEvidence
	}
	var w window
	if before != nil {
		if earlier := before.evidence(); earlier != nil {
			w.add(&member{Segment: earlier, record: before.Record})
		}
	}
	w.add(own)
	results, err := w.settle(len(w.members)-1, len(w.members))
	if err != nil {
		return Record{}, nil, err
	}
	return own.settled(&results[0]), &results[0], nil
}
