"""What the stages share: their plan, their reading and writing, and artefacts as typed objects."""
