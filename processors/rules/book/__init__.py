"""The CHX electronic book: Article XXA, filed as SR-CHX-2004-11."""
