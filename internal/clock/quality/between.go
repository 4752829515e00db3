package quality

// Between says how well the times of some cameras agree. It is zero for fewer than two.
type Between struct {
	// ApartUS is the most by which the times of any two can differ for the same instant.
	ApartUS int64 `json:"between_bound_us,omitempty"`
	// UnsteadyUS is the most that this difference can be from one constant for that pair.
	UnsteadyUS int64 `json:"between_wander_us,omitempty"`
}

// Tied is a camera's bound, with the group that it belongs to.
type Tied struct {
	Bound
	Tie
}

// BoundBetween takes the worst pair of some cameras. The player's bounds.js does the same for the tiles that it shows.
func BoundBetween(cameras []Tied) (worst Between) {
	for i, a := range cameras {
		for _, b := range cameras[:i] {
			apart, unsteady := max(a.LateUS+b.EarlyUS, b.LateUS+a.EarlyUS), a.WanderUS+b.WanderUS
			if a.Group != "" && a.Group == b.Group {
				apart = min(apart, a.GroupBoundUS+b.GroupBoundUS+unsteady)
			}
			worst.ApartUS, worst.UnsteadyUS = max(worst.ApartUS, apart), max(worst.UnsteadyUS, unsteady)
		}
	}
	worst.UnsteadyUS = min(worst.UnsteadyUS, worst.ApartUS)
	return worst
}
