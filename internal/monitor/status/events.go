package status

// Events is the state of a camera's own events.
type Events struct {
	// Route is "metadata" or "pullpoint", or empty while none have come by either.
	Route string `json:"route,omitempty"`
	// Count runs from the start of the recorder.
	Count int64 `json:"count"`
	// Problem says why events cannot be had, or cannot be stored.
	Problem string `json:"problem,omitempty"`
}
