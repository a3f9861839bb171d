"""Overland flow: where it runs (`surface`), where it leaves (`outlets`), its law (`wave`), and its part in a step."""
